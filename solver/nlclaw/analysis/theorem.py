"""The verdicts on a finished run: each of the theorem's properties, measured beside its bound."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from nlclaw.analysis import hypotheses
from nlclaw.analysis.bounds import SLACK, Inequality, SweepBounds, convolution_difference, tightest
from nlclaw.analysis.probe import Probe
from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.extremes import largest_magnitude
from nlclaw.runtime.arguments import NET_OUTFLOW, THROUGH_LOW_SIDE
from nlclaw.scheme import cfl
from nlclaw.scheme.model import NEIGHBOUR_MEAN
from nlclaw.scheme.parameters import Sizes
from nlclaw.scheme.simulation import Simulation

CFL, POSITIVITY, CONSERVATION = "cfl", "positivity", "conservation"
MAXIMUM, VARIATION, TIME, ENTROPY = "linf", "bv", "time_continuity", "entropy"
LEMMA = ("convolution_difference", "convolution_second_difference")
PROPERTIES = (CFL, POSITIVITY, CONSERVATION, MAXIMUM, VARIATION, TIME, ENTROPY, *LEMMA)
_ESTIMATES = (MAXIMUM, VARIATION, TIME)
_MOST_SAMPLES = 32
# The share of |ν| that the CFL check may put down to the error of the convolution.
_MOST_ALLOWED = 1e-3


class Verdict(NamedTuple):
    component: str
    property: str
    measured: float
    bound: float
    holds: bool | None
    """None where the check does not apply."""
    checked: str
    note: str


def sampled_steps(steps: int, cells: int) -> list[int]:
    """The steps to check, evenly spread from the first to the last. A check costs some 20 steps."""
    count = min(steps, _MOST_SAMPLES, max(3, steps // 256, 2**20 // cells))
    return [index * (steps - 1) // max(1, count - 1) for index in range(count)]


def verdicts(simulation: Simulation, probe: Probe) -> list[Verdict]:
    components = range(len(simulation.setup.coefficients))
    return [
        verdict for index in components for verdict in _Judge(simulation, probe, index).verdicts()
    ]


class _Judge:
    """Weighs the measurements of one component."""

    def __init__(self, simulation: Simulation, probe: Probe, index: int) -> None:
        self._simulation, self._probe, self._index = simulation, probe, index
        self._setup = simulation.setup
        self._component = self._setup.problem.components[index]
        self._coefficients = self._setup.coefficients[index]
        self._sweeps = [sample for sample in probe.sweeps if sample.component == index]
        self._convolutions = {
            c.symbol: c for nu in self._component.velocity for c in nu.convolutions
        }
        values = [value for step in probe.extremes for value in step[index][1:]]
        values += [value for sample in self._sweeps for value in sample.value_range]
        found = zip(simulation.records.speeds[index], self._component.velocity, strict=True)
        speeds = tuple(
            speed - min(self._velocity_error(nu), _MOST_ALLOWED * speed) for speed, nu in found
        )
        sigma = self._coefficients.sigma_range[1]
        self._sizes = Sizes(self._component, sigma, (min(values), max(values)), speeds)
        self._lipschitz = self._sizes.lipschitz

    def verdicts(self) -> Iterator[Verdict]:
        inequalities = {
            CFL: self._cfl(),
            POSITIVITY: self._positivity(),
            CONSERVATION: self._conservation(),
            MAXIMUM: self._over_sweeps(SweepBounds.maximum),
            VARIATION: self._over_sweeps(SweepBounds.variation),
            TIME: self._over_sweeps(SweepBounds.change_in_time),
            ENTROPY: self._over_sweeps(SweepBounds.entropy),
            **{name: self._lemma(order) for order, name in enumerate(LEMMA, start=1)},
        }
        meets_cfl = inequalities[CFL].measured <= inequalities[CFL].bound * cfl.SLACK
        failed = list(self._failed_hypotheses(meets_cfl))
        steps, samples = self._simulation.step, len(self._probe.extremes)
        for name, (measured, bound) in inequalities.items():
            reasons = [reason for reason, voided in failed if name in voided]
            holds = meets_cfl if name == CFL else bool(measured <= bound)
            note = f"does not apply: {'; '.join(reasons)}" if reasons else ""
            if name == CFL:
                note = f"largest |ν| = {self._simulation.records.speeds[self._index].max():.6g}"
                note += "" if holds else "; λ is above the bound"
            if name == CONSERVATION:
                note = hypotheses.lost_mass(self._simulation, self._index)
            checked = f"{samples} of {steps} steps sampled"
            if samples == steps or name in (CFL, CONSERVATION):
                checked = f"all {steps} steps"
            if math.isnan(measured):
                checked = "none"
            outcome = None if reasons else bool(holds)
            yield Verdict(self._component.name, name, measured, bound, outcome, checked, note)

    def _failed_hypotheses(self, meets_cfl: bool) -> Iterator[tuple[str, tuple[str, ...]]]:
        """Each assumption that fails, and the properties that rest on it."""
        problem, component = self._setup.problem, self._component
        kernels = sorted({convolution.name for convolution in self._convolutions.values()})
        of_monotone_scheme = (POSITIVITY, *_ESTIMATES, ENTROPY)
        if not meets_cfl:
            yield "λ is above the CFL bound", of_monotone_scheme
        if self._setup.scheme.order == 2:
            yield "the theorem is for the first-order scheme", (*_ESTIMATES, ENTROPY)
        if NEIGHBOUR_MEAN in kernels:
            kernels.remove(NEIGHBOUR_MEAN)
            yield "the theorem does not cover a local velocity", (*of_monotone_scheme, *LEMMA)
        elif not kernels:
            yield "the velocity has no convolution", LEMMA
        outside = [side.value(component.name) for side in problem.sides]
        if min(self._simulation.initial_summaries[self._index].least, *outside) < 0:
            yield "the data are negative", (POSITIVITY, *_ESTIMATES)
        if not component.rests_when_empty:
            yield "f(0) is not 0", (POSITIVITY, *_ESTIMATES)
        if any(hypotheses.has_jump(flux, *self._sizes.values) for flux in component.flux):
            yield "f is not Lipschitz", (CFL, *of_monotone_scheme)
        if len(problem.axes) > 1 and self._coefficients.sigma_varies:
            yield "σ is not constant (rough σ) beyond one dimension", (VARIATION, TIME)
        for name in kernels:
            if not hypotheses.is_twice_differentiable(problem.kernel(name), problem.axes):
                yield f"the kernel {name} is not C²", (*_ESTIMATES, *LEMMA)
        if any(
            hypotheses.may_break(velocity, self._visited_box()) for velocity in component.velocity
        ):
            yield "the velocity may not be C²", _ESTIMATES

    def _visited_box(self) -> dict[str, tuple[float, float]]:
        seen: dict[str, list[float]] = defaultdict(list)
        for sample in self._probe.convolutions:
            seen[sample.symbol] += sample.value_range
        # A switch in time alone does the estimates no harm, so one instant stands for all.
        box = {symbol: (min(values), max(values)) for symbol, values in seen.items()}
        return box | self._setup.problem.box | {"t": (0.0, 0.0)}

    def _velocity_error(self, velocity: Expression) -> float:
        """How much of |ν| may come from `convolution_tolerance`, to first order."""
        elapsed = float(self._simulation.step * self._setup.time_step)
        box, total = self._visited_box() | {"t": (0.0, elapsed)}, 0.0
        for convolution in velocity.convolutions:
            plan, symbol = self._setup.plans[convolution.name], convolution.symbol
            if plan.method.error_bound:
                size = max(s.integrand_size for s in self._probe.convolutions if s.symbol == symbol)
                slope = largest_magnitude(derivative(velocity, symbol), box)
                total += slope * plan.method.error_bound * plan.norm * size
        return total if math.isfinite(total) else 0.0

    def _cfl(self) -> Inequality:
        setup = self._setup
        theta, speeds = setup.parameters.theta, self._sizes.speeds
        bound = cfl.required_bound(setup.scheme, theta, self._sizes.sigma, speeds, setup.shares)
        return Inequality(float(setup.parameters.mesh_ratio), bound)

    def _positivity(self) -> Inequality:
        least = min(step[self._index][0] for step in self._probe.extremes)
        return Inequality(max(0.0, -least), SLACK * self._coefficients.scale)

    def _conservation(self) -> Inequality:
        simulation, volume = self._simulation, self._setup.mesh.cell_volume
        start, end = simulation.initial_summaries[self._index], simulation.summaries()[self._index]
        crossings = simulation.records.crossings[self._index]
        defect = (end.total - start.total) * volume + crossings[:, NET_OUTFLOW].sum()
        size = max(start.absolute_total, end.absolute_total) * volume
        size += crossings[:, THROUGH_LOW_SIDE:].sum()
        return Inequality(abs(defect), (SLACK + simulation.step * np.finfo(float).eps) * size)

    def _over_sweeps(self, inequality: Callable[[SweepBounds], Inequality]) -> Inequality:
        bounds = (SweepBounds(self._setup, s, self._lipschitz[s.axis]) for s in self._sweeps)
        return tightest(list(map(inequality, bounds)))

    def _lemma(self, order: int) -> Inequality:
        """The paper's norm of the vector of convolutions is the sum over its entries."""
        sums: dict[tuple[int, int], Inequality] = defaultdict(lambda: Inequality(0.0, 0.0))
        for sample in self._probe.convolutions:
            if sample.symbol in self._component.velocity[sample.axis].symbols:
                if (kernel := self._convolutions[sample.symbol].name) == NEIGHBOUR_MEAN:
                    continue
                key = sample.moment, sample.axis
                term = convolution_difference(self._setup, kernel, sample, order)
                sums[key] = Inequality(*np.add(sums[key], term))
        return tightest(list(sums.values()))
