"""Measures the terms of the theorem's inequalities during sampled steps of a run."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from nlclaw.analysis.theorem.hypotheses import beyond_the_theorem
from nlclaw.engines.engine import Records
from nlclaw.formulas.expression import Expression, maximum, minimum, sign, where
from nlclaw.ir.statements import (
    Compute,
    Field,
    Region,
    Span,
    Statement,
    faces_of,
    shifted,
    with_span,
)
from nlclaw.scheme.boundary_rules import rule_at
from nlclaw.scheme.methods import cfl
from nlclaw.scheme.methods.fluxes import Face
from nlclaw.scheme.stepping.step import Step
from nlclaw.scheme.terms.increments import Update
from nlclaw.simulation.run import Observer, Run
from nlclaw.simulation.simulation import Simulation
from nlclaw.simulation.window import slices

_ALPHAS = 8
_ALPHAS_AT_ONCE = 4
_GOLDEN = (5**0.5 - 1) / 2


class SweepSample(NamedTuple):
    """One component before and after one sweep. V is σU; lists have an entry for each axis."""

    component: int
    axis: int
    mesh_ratio: float
    value_range: list[float]
    size_after: float
    absolute_total: float
    variation_before: list[float]
    variation_after: list[float]
    sigma_variation: float
    change: float
    speed: float
    velocity_differences: list[float]
    velocity_second_differences: list[float]
    entropy_residual: float


class ConvolutionSample(NamedTuple):
    """One convolution on the faces along one axis."""

    symbol: str
    axis: int
    moment: int
    value_range: list[float]
    difference: float
    second_difference: float
    integrand_mass: float
    integrand_size: float


class Extremes(NamedTuple):
    """A component's least U, and the range of its σU."""

    least: float
    low: float
    high: float


class Probe(Observer):
    """Measures in a run's sampled steps."""

    def __init__(self, with_estimates: bool = False) -> None:
        """Without the estimates, it notes only the extreme values."""
        self.with_estimates = with_estimates
        self.sampler = self if with_estimates else None
        self.forget()

    def forget(self) -> None:
        """Drops all that it has measured."""
        self.sweeps: list[SweepSample] = []
        self.convolutions: list[ConvolutionSample] = []
        self.extremes: list[list[Extremes]] = []
        """After each sampled step, for each component."""
        self.last_records = Records()

    def notes(self) -> dict[str, Any]:
        """All that was measured so far."""
        return {"probe": {n: getattr(self, n) for n in ("sweeps", "convolutions", "extremes")}}

    def resume(self, notes: dict[str, Any]) -> None:
        """Takes up what was measured."""
        record = notes["probe"]
        self.sweeps = [SweepSample(*sample) for sample in record["sweeps"]]
        self.convolutions = [ConvolutionSample(*sample) for sample in record["convolutions"]]
        self.extremes = [[Extremes(*each) for each in step] for step in record["extremes"]]

    def statements(self, step: Step) -> Mapping[Statement, Sequence[Statement]]:
        """Those that measure each axis: after its sweep, or else after the first stage."""
        level = step.listing.level
        self._step = step
        self._parts: dict[tuple[str, int], list[Statement]] = {}
        self._updates: dict[int, Update] = {}
        self._alphas = {
            name: [Field(f"#alpha {name} {k}", is_finite=True) for k in range(_ALPHAS_AT_ONCE)]
            for name in level.problem.component_names
        }
        placed: dict[Statement, list[Statement]] = defaultdict(list)
        is_beyond = beyond_the_theorem(level.problem) or level.is_high_order or level.scheme.step
        if is_beyond:
            return placed
        for update in reversed(step.updates):
            self._updates |= {fluxes.axis: update for fluxes in update.increment.fluxes}
        for axis, update in sorted(self._updates.items()):
            self._parts["convolutions", axis] = self._convolution_statements(axis)
            if level.method.is_split and level.method.names["flux"] in cfl.OF_THE_PAPER:
                self._parts["sweep", axis] = self._sweep_statements(axis)
                self._parts["entropy", axis] = [self._entropy_statement(axis)]
            parts = (part for (_, own), part in self._parts.items() if own == axis)
            placed[update.statement] += [statement for part in parts for statement in part]
        step.listing.lasting += [field for fields in self._alphas.values() for field in fields]
        return placed

    def look(self, simulation: Simulation, after: Statement) -> None:
        """Samples the axes whose fluxes that statement has applied."""
        for axis, update in sorted(self._updates.items()):
            if update.statement is after:
                self._sample_convolutions(simulation, axis)
                if ("sweep", axis) in self._parts:
                    self.sample_sweep(simulation, axis)

    def after_steps(self, run: Run, sample: Records | None) -> None:
        """Notes the extreme values of the new state, if it is a sampled one."""
        if sample is None:
            return
        self.last_records = sample
        simulation = run.simulation
        self.extremes.append([])
        for coefficients, values in zip(
            simulation.level.coefficients.values(), simulation.state, strict=True
        ):
            least = float(values.min())
            sigma = coefficients.sigma_range[0]
            ends = [sigma * least, sigma * float(values.max())]
            if coefficients.sigma_varies:
                weighted = coefficients.sigma[slices(simulation.engine.window)] * values
                ends = [float(weighted.min()), float(weighted.max())]
            self.extremes[-1].append(Extremes(least, *ends))

    def sample_sweep(self, simulation: Simulation, axis: int) -> None:
        """Notes the terms of the inequalities for the sweep that is just done."""
        level = simulation.level
        engine = simulation.engine
        step = simulation.step
        found = simulation.measure(self._parts["sweep", axis])
        names = self._moving(axis)
        ranges = {name: [-found[f"-V {name}"], found[f"V {name}"]] for name in names}
        residuals = dict.fromkeys(names, -math.inf)
        for first in range(0, _ALPHAS, _ALPHAS_AT_ONCE):
            for name, (least, greatest) in ranges.items():
                for k, field in enumerate(self._alphas[name], start=first):
                    # Each step tries other α, spread over the range of σU.
                    share = (k + len(self.extremes) * _GOLDEN % 1) / _ALPHAS
                    engine.array(field, step)[...] = least + (greatest - least) * share
            worst = simulation.measure(self._parts["entropy", axis])
            residuals = {name: max(residual, worst[name]) for name, residual in residuals.items()}
        share = float(engine.array(self._step.listing.clock.share, step))
        ratio = share * simulation.full_step / float(level.mesh.spacings[axis])
        for name in names:
            single = {key: found[f"{key} {name}"] for key in ("|V'|", "|V|", "Δσ", "change", "ν")}
            each = {
                key: [found[f"{key} {name} {a}"] for a in level.axes]
                for key in ("ΔV", "ΔV'", "Δν", "ΔΔν")
            }
            self.sweeps.append(
                SweepSample(
                    component=level.problem.component_names.index(name),
                    axis=axis,
                    mesh_ratio=ratio,
                    value_range=ranges[name],
                    size_after=single["|V'|"],
                    absolute_total=single["|V|"],
                    variation_before=each["ΔV"],
                    variation_after=each["ΔV'"],
                    sigma_variation=single["Δσ"],
                    change=single["change"],
                    speed=single["ν"],
                    velocity_differences=each["Δν"],
                    velocity_second_differences=each["ΔΔν"],
                    entropy_residual=residuals[name],
                )
            )

    def _moving(self, axis: int) -> list[str]:
        return list(self._updates[axis].increment.fluxes[0].faces)

    def _face(self, name: str, axis: int) -> Face:
        """To the theorem, a wall is a face on which ν is 0."""
        grid = self._step.listing.grid
        face = self._updates[axis].increment.fluxes[0].faces[name][0]
        for end in (0, 1):
            if rule_at(grid.problem, name, axis, end).inflow is not None:
                face = replace(face, velocity=where(grid.on_side(axis, end), 0, face.velocity))
        return face

    def _sweep_statements(self, axis: int) -> list[Statement]:
        grid = self._step.listing.grid
        sweep = self._updates[axis]
        parts = _Parts()
        cells = grid.cells
        faces = faces_of(grid.cells, axis)
        wide = with_span(cells, axis, Span(-1, 1))
        for name in self._moving(axis):
            sigma = grid.sigma(name)
            nu = self._face(name, axis).velocity
            old = sweep.before[name].value
            new = sweep.after[name].value
            before = sigma * old
            after = sigma * new
            parts.maxima[wide] |= {f"V {name}": before, f"-V {name}": -before}
            parts.sums[wide][f"|V| {name}"] = abs(before)
            parts.maxima[cells][f"|V'| {name}"] = abs(after)
            parts.sums[cells][f"change {name}"] = abs(new - old)
            parts.add(parts.sums, f"Δσ {name}", sigma, cells, axis)
            parts.add(parts.maxima, f"ν {name}", nu, faces)
            for other in grid.level.axes:
                parts.add(parts.sums, f"ΔV {name} {other}", before, wide, other)
                parts.add(parts.sums, f"ΔV' {name} {other}", after, cells, other)
                parts.add(parts.maxima, f"Δν {name} {other}", nu, faces, other)
                parts.add(parts.maxima, f"ΔΔν {name} {other}", nu, faces, axis, other)
        return parts.statements()

    def _entropy_statement(self, axis: int) -> Compute:
        """The largest left side of the theorem's discrete entropy inequality, for one sweep."""
        grid = self._step.listing.grid
        sweep = self._updates[axis]
        ratio = self._step.listing.clock.step_length / float(grid.mesh.spacings[axis])
        flux = grid.level.method.flux
        maxima = {}
        for name in self._moving(axis):
            sigma = grid.sigma(name)
            face = self._face(name, axis)
            residuals = []
            before, after = (sigma * state[name].value for state in (sweep.before, sweep.after))
            for alpha in (field.value for field in self._alphas[name]):
                above, below = (
                    flux(replace(face, left=cut(face.left, alpha), right=cut(face.right, alpha)))
                    for cut in (maximum, minimum)
                )
                source = sign(after - alpha) * face.flux(alpha) * _difference(face.velocity, axis)
                change = (abs(after - alpha) - abs(before - alpha)) * (1 / sigma)
                residuals.append(change + ratio * (_difference(above - below, axis) + source))
            maxima[name] = maximum(*residuals)
        return Compute(grid.cells, maxima=maxima)

    def _convolution_statements(self, axis: int) -> list[Statement]:
        parts = _Parts()
        faces = faces_of(self._step.listing.grid.cells, axis)
        for (node, *_), statement in self._step.first.convolutions.items():
            if target := statement.targets.get(axis):
                key = node.symbol
                integrand = abs(statement.source.value)
                parts.maxima[faces] |= {f"c {key}": target.value, f"-c {key}": -target.value}
                parts.add(parts.maxima, f"Δc {key}", target.value, faces, axis)
                parts.add(parts.maxima, f"ΔΔc {key}", target.value, faces, axis, axis)
                if axis == min(map(int, statement.targets)):  # type: ignore[arg-type]
                    parts.sums[statement.inputs][f"mass {key}"] = integrand
                    parts.maxima[statement.inputs][f"size {key}"] = integrand
        return parts.statements()

    def _sample_convolutions(self, simulation: Simulation, axis: int) -> None:
        statements = self._parts["convolutions", axis]
        if not statements:
            return
        found = simulation.measure(statements)
        for (node, *_), statement in self._step.first.convolutions.items():
            if axis not in statement.targets:
                continue
            key = node.symbol
            outside = [abs(value) for ends in statement.ends for value in ends[3:]]
            if f"size {key}" in found.maxima:
                is_alone = not any(map(any, statement.ends))
                mass = (
                    found[f"mass {key}"] * simulation.level.mesh.cell_volume
                    if is_alone
                    else math.inf
                )
                integrand = mass, max(found[f"size {key}"], *outside)
            else:
                integrand = next(s for s in reversed(self.convolutions) if s.symbol == key)[-2:]
            values = (
                [-found[f"-c {key}"], found[f"c {key}"]],
                found[f"Δc {key}"],
                found[f"ΔΔc {key}"],
            )
            self.convolutions.append(
                ConvolutionSample(key, axis, len(self.extremes), *values, *integrand)
            )


class _Parts:
    """Records, gathered into one statement for each region."""

    def __init__(self) -> None:
        self.sums: dict[Region, dict[str, Expression]] = defaultdict(dict)
        self.maxima: dict[Region, dict[str, Expression]] = defaultdict(dict)

    def add(
        self,
        kind: dict[Region, dict[str, Expression]],
        key: str,
        value: Expression,
        region: Region,
        *axes: int,
    ) -> None:
        """The size of a value's differences along each of `axes` in turn, within a region."""
        for axis in axes:
            value = _difference(value, axis)
            region = with_span(region, axis, region[axis]._replace(stop=region[axis].stop - 1))
        if not (value.is_constant and axes):
            kind[region][key] = abs(value)

    def statements(self) -> list[Statement]:
        regions = dict.fromkeys([*self.sums, *self.maxima])
        return [Compute(r, sums=self.sums[r], maxima=self.maxima[r]) for r in regions]


def _difference(value: Expression, axis: int) -> Expression:
    return shifted(value, axis, 1) - value
