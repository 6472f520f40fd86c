"""The verdicts on a finished run: each of the theorem's properties, measured beside its bound."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlclaw.analysis.theorem import hypotheses
from nlclaw.analysis.theorem.bounds import (
    SLACK,
    Inequality,
    SweepBounds,
    convolution_difference,
    convolution_error,
    tightest,
)
from nlclaw.analysis.theorem.probe import Probe
from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.numerics.extremes import largest_magnitude
from nlclaw.formulas.numerics.intervals import may_break
from nlclaw.ir import records
from nlclaw.scheme.boundary_rules import rules_of
from nlclaw.scheme.estimates.properties import tvd_fault
from nlclaw.scheme.estimates.sizes import Sizes, Wave
from nlclaw.scheme.estimates.smoothness import is_twice_differentiable
from nlclaw.scheme.methods import cfl
from nlclaw.scheme.terms.own_sweep import can_weigh_mass
from nlclaw.scheme.timestep.constants import cfl_bounds
from nlclaw.simulation.observed import observed_sizes
from nlclaw.simulation.simulation import Simulation

CFL = "cfl"
POSITIVITY = "positivity"
CONSERVATION = "conservation"
MAXIMUM = "linf"
VARIATION = "bv"
TIME = "time_continuity"
ENTROPY = "entropy"
LEMMA = ("convolution_difference", "convolution_second_difference")
PROPERTIES = (CFL, POSITIVITY, CONSERVATION, MAXIMUM, VARIATION, TIME, ENTROPY, *LEMMA)
_ESTIMATES = (MAXIMUM, VARIATION, TIME)
# The share of |ν| that the CFL check may put down to the error of the convolution.
_MOST_ALLOWED = 1e-3


class Verdict(NamedTuple):
    """One property of one component: what was measured, its bound, and whether it holds."""

    component: str
    property: str
    measured: float
    bound: float
    holds: bool | None
    """None where the check does not apply."""
    checked: str
    note: str


def verdicts(
    simulation: Simulation, probe: Probe, met: list[Sizes], largest_share: float | None
) -> list[Verdict]:
    """Each property of each component.

    `met` are their sizes. `largest_share` is given where nlclaw has chosen the steps: it is the
    most of the limit that any of them took.
    """
    return [
        verdict
        for index, sizes in enumerate(met)
        for verdict in _Judge(simulation, probe, index, sizes).verdicts(largest_share)
    ]


def sizes_met(simulation: Simulation, probe: Probe, index: int) -> Sizes:
    """The velocities of all steps, and the values of the sampled ones, for one component."""
    values = [value for step in probe.extremes for value in (step[index].low, step[index].high)]
    values += [value for s in probe.sweeps if s.component == index for value in s.value_range]
    name = simulation.level.problem.component_names[index]
    return observed_sizes(simulation.level, name, (min(values), max(values)), simulation.records)


class _Judge:
    """Weighs the measurements of one component."""

    def __init__(self, simulation: Simulation, probe: Probe, index: int, met: Sizes) -> None:
        self._simulation = simulation
        self._probe = probe
        self._index = index
        self._level = simulation.level
        self._problem = simulation.level.problem
        self._component = self._problem.components[index]
        self._coefficients = self._level.coefficients[self._component.name]
        self._beyond = hypotheses.beyond_the_theorem(self._problem)
        self._sweeps = [sample for sample in probe.sweeps if sample.component == index]
        self._velocities = [term.velocity for term in self._component.all_terms]
        self._convolutions = {c.symbol: c for nu in self._velocities for c in nu.convolutions}
        self._observed = met
        self._sizes = self._without_error(self._observed)

    def verdicts(self, largest_share: float | None) -> Iterator[Verdict]:
        inequalities = {
            CFL: self._cfl() if largest_share is None else Inequality(largest_share, 1.0),
            POSITIVITY: self._positivity(),
            CONSERVATION: self._conservation(),
            MAXIMUM: self._over_sweeps(SweepBounds.maximum),
            VARIATION: self._over_sweeps(SweepBounds.variation),
            TIME: self._over_sweeps(SweepBounds.change_in_time),
            ENTROPY: self._over_sweeps(SweepBounds.entropy),
            **{name: self._lemma(order) for order, name in enumerate(LEMMA, start=1)},
        }
        meets_cfl = not inequalities[CFL].measured > inequalities[CFL].bound * cfl.SLACK
        failed = list(self._failed_hypotheses(meets_cfl))
        if largest_share is not None and not self._level.adapts:
            ratio, bound = self._cfl()
            if ratio > bound * cfl.SLACK:
                failed.append(("λ is above the paper's bound", (*_ESTIMATES, ENTROPY)))
        steps = self._simulation.step
        samples = len(self._probe.extremes)
        for name, (measured, bound) in inequalities.items():
            reasons = [reason for reason, voided in failed if name in voided]
            holds = meets_cfl if name == CFL else bool(measured <= bound)
            note = f"does not apply: {'; '.join(reasons)}" if reasons else ""
            if name == CFL:
                speeds = (wave.magnitude for waves in self._observed.waves for wave in waves)
                remarks = [note, f"largest |ν| = {max(speeds, default=0):.6g}"]
                if not holds:
                    remarks.append("λ is above the bound")
                note = "; ".join(filter(None, remarks))
            if name == CONSERVATION:
                note = hypotheses.lost_mass(self._simulation, self._component)
            checked = f"{samples} of {steps} steps sampled"
            if samples == steps or name in (CFL, CONSERVATION):
                checked = f"all {steps} steps"
            if math.isnan(measured):
                checked = "none"
            outcome = None if reasons else bool(holds)
            yield Verdict(self._component.name, name, measured, bound, outcome, checked, note)

    def _failed_hypotheses(self, meets_cfl: bool) -> Iterator[tuple[str, tuple[str, ...]]]:
        """Each assumption that fails, and the properties that rest on it."""
        problem = self._problem
        component = self._component
        method = self._level.method
        kernels = sorted({convolution.name for convolution in self._convolutions.values()})
        of_monotone_scheme = (POSITIVITY, *_ESTIMATES, ENTROPY)
        of_the_paper = (*_ESTIMATES, ENTROPY)
        if step := self._level.scheme.step:
            yield "the step is the user's own", (CFL, *of_monotone_scheme, *LEMMA)
            if not (all(problem.periodic) and can_weigh_mass(problem, step)):
                yield "it is not known what an own step lets in and out", (CONSERVATION,)
            return
        if not meets_cfl:
            yield "λ is above the CFL bound", of_monotone_scheme
        if not method.is_split:
            voided = (*of_the_paper, *LEMMA) if self._level.is_high_order else of_the_paper
            yield "the theorem is for the first-order scheme", voided
        if method.names["flux"] not in cfl.OF_THE_PAPER:
            yield "the theorem is for the Lax–Friedrichs and Godunov fluxes", of_the_paper
        if method.names["flux"] not in cfl.WITH_KNOWN_BOUNDS:
            yield "no bound on λ is proved for this flux", (CFL, POSITIVITY)
        if "limiter" in method.names and tvd_fault(method.limiter):
            yield "the limiter is not TVD", (POSITIVITY,)
        if not method.integrator.ssp_coefficient:
            yield "the integrator is not strongly stable", (POSITIVITY,)
        if self._beyond:
            yield (
                f"the theorem does not cover {', '.join(self._beyond)}",
                (*of_monotone_scheme, *LEMMA),
            )
        elif not component.all_terms:
            yield "there is no velocity", (*of_the_paper, *LEMMA)
        elif not kernels:
            yield "the velocity has no convolution", LEMMA
        outside = [rule.formula.value for rule in rules_of(problem, component.name)]
        if min(self._simulation.initial_masses[component.name].least, *outside) < 0:
            yield "the data are negative", (POSITIVITY, *_ESTIMATES)
        if not component.rests_when_empty:
            yield "f(0) is not 0", (POSITIVITY, *_ESTIMATES)
        if any(hypotheses.has_jump(term.flux, *self._sizes.values) for term in component.all_terms):
            yield "f is not Lipschitz", (CFL, *of_monotone_scheme)
        if not self._probe.with_estimates:
            yield (
                "it is not measured where the steps adapt, or in one of many runs",
                (*of_the_paper, *LEMMA),
            )
        if self._beyond or self._level.is_high_order or not self._probe.with_estimates:
            return
        if len(problem.axes) > 1 and self._coefficients.sigma_varies:
            yield "σ is not constant (rough σ) beyond one dimension", (VARIATION, TIME)
        for name in kernels:
            if not is_twice_differentiable(problem.kernel(name)):
                yield f"the kernel {name} is not C²", (*_ESTIMATES, *LEMMA)
        if any(may_break(velocity, self._visited_box()) for velocity in self._velocities):
            yield "the velocity may not be C²", _ESTIMATES

    def _visited_box(self) -> dict[str, tuple[float, float]]:
        seen: dict[str, list[float]] = defaultdict(list)
        for sample in self._probe.convolutions:
            seen[sample.symbol] += sample.value_range
        # A switch in time alone does the estimates no harm, so one instant stands for all.
        box = {symbol: (min(values), max(values)) for symbol, values in seen.items()}
        return box | self._problem.box | {"t": (float(self._problem.start),) * 2}

    def _without_error(self, sizes: Sizes) -> Sizes:
        """Without as much of |ν| as may come from `convolution_tolerance`."""

        def wave(found: Wave, axis: int) -> Wave:
            error = math.inf * any(
                s.error_bound for s in self._simulation.engine.summations.values()
            )
            if self._probe.convolutions:
                error = self._velocity_error(self._component.terms[axis][0].velocity, axis)
            speed = found.magnitude - min(_MOST_ALLOWED * found.magnitude, np.nan_to_num(error))
            return Wave(found.flux, (-speed, speed))

        waves = (
            tuple(wave(found, axis) for found in along) for axis, along in enumerate(sizes.waves)
        )
        return replace(sizes, waves=tuple(waves))

    def _velocity_error(self, velocity: Expression, axis: int) -> float:
        """To first order."""
        box = self._visited_box() | self._problem.box_with_time
        total = 0.0
        for node in velocity.convolutions:
            samples = (
                s for s in self._probe.convolutions if (s.symbol, s.axis) == (node.symbol, axis)
            )
            if error := max(convolution_error(self._simulation, node, s) for s in samples):
                total += error * largest_magnitude(derivative(velocity, node.symbol), box)
        return total if math.isfinite(total) else 0.0

    def _cfl(self) -> Inequality:
        """The paper's bound where its theorem applies, and else that of positivity."""
        level = self._level
        flux = self._level.method.names["flux"]
        ratio = float(level.constants.mesh_ratio)
        if flux not in cfl.WITH_KNOWN_BOUNDS:
            return Inequality(ratio, math.nan)
        theta = level.constants.theta_of(self._component.name)
        bounds = cfl_bounds(self._problem, level.scheme, theta, (self._sizes,))
        if not level.method.is_split or flux not in cfl.OF_THE_PAPER or self._beyond:
            return Inequality(ratio, bounds.positivity)
        return Inequality(ratio, bounds.paper)

    def _positivity(self) -> Inequality:
        least = min(step[self._index].least for step in self._probe.extremes)
        return Inequality(max(0.0, -least), SLACK * self._coefficients.scale)

    def _conservation(self) -> Inequality:
        """The change of mass is what the boundaries and the sources gave."""
        simulation = self._simulation
        name = self._component.name
        axes = self._level.axes
        noted = simulation.records
        start = simulation.initial_masses[name]
        end = simulation.masses()[name]
        defect = end.total - start.total - noted[records.produced(name)]
        defect += sum(noted[records.outflow(name, axis)] for axis in axes)
        size = (
            max(start.absolute_total, end.absolute_total) + noted[records.produced_or_removed(name)]
        )
        size += sum(noted[records.crossed(name, axis, side)] for axis in axes for side in (0, 1))
        roundings = simulation.step * max(1, simulation.stated.diffusion_stages)
        return Inequality(abs(defect), (SLACK + roundings * np.finfo(float).eps) * size)

    def _over_sweeps(self, inequality: Callable[[SweepBounds], Inequality]) -> Inequality:
        bounds = (
            SweepBounds(self._level, s, self._sizes.lipschitz[s.axis][0]) for s in self._sweeps
        )
        return tightest(list(map(inequality, bounds)))

    def _lemma(self, order: int) -> Inequality:
        """The paper's norm of the vector of convolutions is the sum over its entries."""
        sums: dict[tuple[int, int], Inequality] = defaultdict(lambda: Inequality(0.0, 0.0))
        for sample in self._probe.convolutions:
            if any(sample.symbol in nu.symbols for _, nu in self._component.terms[sample.axis]):
                key = (sample.moment, sample.axis)
                node = self._convolutions[sample.symbol]
                term = convolution_difference(self._simulation, node, sample, order)
                sums[key] = Inequality(*np.add(sums[key], term))
        return tightest(list(sums.values()))
