"""Statements that measure a step once it is taken, for `step_limits.py` to judge it by.

They change no value. Each notes records, which `records.py` describes.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import ZERO, Expression, constant, maximum, minimum, total, where
from nlclaw.formulas.round_off import has_an_edge
from nlclaw.formulas.separation import with_step_means
from nlclaw.ir import records
from nlclaw.ir.records import FluxRecords
from nlclaw.ir.statements import Compute, Copy, Region, near_side, shifted, with_span
from nlclaw.problem.model.equations import Component
from nlclaw.scheme.boundary_rules import rule_at
from nlclaw.scheme.estimates.flux_terms import transport_of
from nlclaw.scheme.estimates.response import Response, fastest_rate, right_sides
from nlclaw.scheme.estimates.sizes import sizes_from_data
from nlclaw.scheme.setup.flux_functions import FluxFunctions
from nlclaw.scheme.setup.level import Level
from nlclaw.scheme.space.averages import cell_mean
from nlclaw.scheme.space.grid import Place
from nlclaw.scheme.space.marginals import flat_axes
from nlclaw.scheme.space.stage import Stage
from nlclaw.scheme.terms import sources
from nlclaw.scheme.terms.diffusion import Diffusion

# A root has no slope at 0, so slopes are taken this share of the data's size above the state.
_OFF_THE_EDGE = 1e-4


class Gauges:
    """Compares the start of a step with a later moment within it."""

    def __init__(self, first: Stage, latest: Stage, end: Stage, functions: FluxFunctions) -> None:
        """`latest` is the last stage whose velocities were used, and `end` holds the result."""
        self._first = first
        self._latest = latest
        self._end = end
        self._functions = functions
        self._listing = first.listing
        self._grid = first.grid
        self._level = first.level
        self._problem = first.problem
        # A Runge–Kutta stage has its convolutions already, and shows an instability first.
        is_explicit_stage = latest.part > 0 and not self._level.scheme.has_implicit_sources
        self._later = latest if is_explicit_stage else end

    def write_for_sources(self) -> None:
        """Notes the size of each S and R, how much it changes, and how fast it responds."""
        before = sources.increment(self._first).rates
        names = [name for name, rate in before.items() if rate != ZERO]
        if not names:
            return
        after = sources.increment(self._later).rates
        whole = sources.increment(self._later, may_hold_back=False).rates
        responses = dict(self._responses_of_sources(names))
        for region in (self._grid.cells, ()):
            own = [name for name in names if bool(self._first.state[name].extent) == bool(region)]
            if not own:
                continue
            # An ODE's exchange with a component differs from cell to cell, and counts there.
            among = {pair: r for pair, r in responses.items() if region or pair[1] in own}
            maxima = {records.SOURCES_RESPONSE: _finite(fastest_rate(among, own))}
            if self._problem.diffuses and region:
                maxima[records.GROWTH] = _finite(
                    fastest_rate(among | self._undamped(responses), own)
                )
            for name in own:
                change = abs(after[name] - before[name]) / self._later.part
                # What keeps a sink from emptying a cell is an error in time too.
                if whole[name] != after[name]:
                    change = maximum(change, abs(after[name] - whole[name]))
                maxima[records.rate(name)] = maximum(abs(before[name]), abs(after[name]))
                maxima[records.rate_change(name)] = self._that_counts(change, name, region)
                ends = [stage.state[name].value for stage in (self._first, self._end)]
                maxima[records.extreme(name, 1)] = maximum(*ends)
                maxima[records.extreme(name, -1)] = -minimum(*ends)
            self._listing.write(Compute(region, maxima=maxima))

    def write_for_waves(self) -> None:
        """Notes how fast the velocities respond to the state through their convolutions."""
        responses: dict[tuple[str, str], Expression] = {}
        for component in self._problem.components:
            for other in self._problem.component_names:
                along = (self._response_of_flux(component, a, other) for a in self._level.axes)
                responses[component.name, other] = total(along)
        rate = fastest_rate(responses, self._problem.component_names)
        if rate != ZERO:
            maxima = {records.WAVES_RESPONSE: _finite(rate)}
            self._listing.write(Compute(self._grid.cells, maxima=maxima))

    def write_for_fluxes(self, diffusion: Diffusion) -> None:
        """Notes each component's flux, and how much ν and diffusion change it in a step."""
        sums: dict[str, Expression] = defaultdict(lambda: ZERO)
        stages = self._first, self._later
        for axis in self._level.axes:
            early, late = (diffusion.fluxes_of(stage, axis).values for stage in stages)
            for component in self._problem.components:
                name = component.name
                keys = records.fluxes(name)
                carried = [self._transported(component, axis, stage) for stage in stages]
                diffused = [early.get(name, ZERO), late.get(name, ZERO)]
                if carried[0] != carried[1]:
                    self._add_to(sums, keys, *carried)
                if name in early:
                    sums[keys.diffusive_change] += self._add_to(sums, keys, *diffused)
                    sums[keys.net] += _finite(abs(carried[1] + diffused[1]))
        if sums:
            self._listing.write(Compute(self._grid.cells, sums=dict(sums)))

    def _add_to(
        self, sums: dict[str, Expression], keys: FluxRecords, before: Expression, after: Expression
    ) -> Expression:
        """Adds a flux's size and its change over a whole step, and returns that change."""
        change = _finite(abs(after - before) / self._later.part)
        sums[keys.size] += _finite(maximum(abs(before), abs(after)))
        sums[keys.change] += change
        return change

    def write_for_last_speeds(self) -> None:
        """Notes the speeds that no stage has seen: of the step's result, and of a drain."""
        for component in self._problem.components:
            for axis in self._level.axes:
                key = records.wave_speed(component.name, axis)
                for region, speed in self._last_speeds(component, axis):
                    self._listing.write(Compute(region, maxima={key: _finite(speed)}))

    def _last_speeds(self, component: Component, axis: int) -> Iterator[tuple[Region, Expression]]:
        cells = self._grid.cells
        name = component.name
        terms, is_coupled = transport_of(self._problem, component, axis)
        if self._later is self._end and terms and not is_coupled:
            sigma = self._grid.sigma(name)
            weighted = sigma * self._end.state[name].value
            slopes = (self._functions.of(component, flux).slope(weighted) for flux, _ in terms)
            velocities = (self._on_faces(self._end, axis, velocity) for _, velocity in terms)
            speeds = (abs(slope * nu) for slope, nu in zip(slopes, velocities, strict=True))
            yield cells, where(self._grid.open_faces(axis), sigma * total(speeds), 0)
        # An inflow q(U) drains the last cell at the speed |q′|, unless diffusion's stages take it.
        for end in (0, 1) if component.diffusion[axis] == ZERO else ():
            slope = derivative(rule_at(self._problem, name, axis, end).inflow or ZERO, name)
            if slope != ZERO:
                side = {self._problem.axes[axis]: constant(self._problem.domain[axis][end])}
                speed = self._latest.at(slope.substitute(side), None, cells, self._end.averages)
                yield with_span(cells, axis, near_side(end, -end, 1 - end)), abs(speed)

    def _responses_of_sources(
        self, names: list[str]
    ) -> Iterator[tuple[tuple[str, str], Expression]]:
        formulas = right_sides(self._problem)
        for name in names:
            formula = formulas[name]
            region = self._grid.cells if name in self._problem.component_names else ()
            value_of = partial(self._slope_of_source, formula, region)
            response = Response(self._problem, value_of, partial(self._gain, None))
            for other in formula.variables & formulas.keys():
                yield (name, other), response.to(formula, other)

    def _undamped(
        self, responses: dict[tuple[str, str], Expression]
    ) -> dict[tuple[str, str], Expression]:
        """Each component's response to itself, in which its own slope ∂S/∂U has its sign."""
        found = {}
        for component in self._problem.components:
            pair = component.name, component.name
            if pair in responses:
                slope = derivative(component.source, component.name)
                slope = self._slope_of_source(component.source, self._grid.cells, slope)
                found[pair] = responses[pair] + 2 * minimum(slope, 0)
        return found

    def _slope_of_source(self, source: Expression, region: Region, slope: Expression) -> Expression:
        stage = self._later
        local = {name: field.value for name, field in stage.state.items()}
        if any(map(has_an_edge, source.nodes)):
            local = {n: u + _OFF_THE_EDGE * self._level.scale(n) for n, u in local.items()}
        slope = with_step_means(self._level.tolerant(slope))
        if not region:
            return stage.at(slope, None, (), local)
        return where(self._grid.free(), cell_mean(stage, slope, region, local), 0)

    def _that_counts(self, change: Expression, name: str, region: Region) -> Expression:
        """Δt times the change of a source, without what makes no error in time.

        An implicit step damps the error of a decay at the rate k by (1 + kΔt)². And where a front
        passes through a cell, it is the mesh that limits the accuracy.
        """
        duration = self._listing.clock.step_length
        change = duration * change
        formula = right_sides(self._problem)[name]
        # Diffusion would spread the error of a layer that is passed over.
        if self._level.scheme.has_implicit_sources and not self._problem.diffuses:
            slope = self._slope_of_source(formula, region, derivative(formula, name))
            change = change / (1 + duration * _finite(maximum(-slope, 0))) ** 2
        sees_fronts = region and not formula.variables.isdisjoint(self._problem.component_names)
        for axis in self._level.axes if sees_fronts else ():
            if any(component.terms[axis] for component in self._problem.components):
                speed = self._level.number(("speed", axis), partial(_typical_speed, axis=axis))
                courant = minimum(duration * (speed / float(self._grid.mesh.spacings[axis])), 0.5)
                change = change - courant * self._rise(name, axis)
        return change

    def _rise(self, name: str, axis: int) -> Expression:
        """The result's larger difference to a neighbour."""
        field = self._end.state[name]
        copy = Copy.WRAPPED if self._problem.periodic[axis] else Copy.NEAREST
        for end in (0, 1):
            self._listing.extend(field, self._grid.cells, axis, end, copy)
        return maximum(*(abs(shifted(field.value, axis, by) - field.value) for by in (-1, 1)))

    def _response_of_flux(self, component: Component, axis: int, other: str) -> Expression:
        """|f| times the response of ν's difference across a cell, over 2Δx."""
        spacing = float(self._grid.mesh.spacings[axis])
        value_of = partial(self._on_faces, self._latest, axis)
        response = Response(self._problem, value_of, partial(self._gain, axis))
        across_a_cell = partial(self._variation, axis)
        name = self._problem.axes[axis]
        parts = (
            abs(self._carried(component, f))
            * (
                response.through_convolutions(nu, other, across_a_cell)
                + response.across_a_cell(nu, other, name, self._level.halving * spacing)
            )
            for f, nu in transport_of(self._problem, component, axis).terms
        )
        return where(self._grid.open_faces(axis), total(parts) / spacing, 0)

    def _transported(self, component: Component, axis: int, stage: Stage) -> Expression:
        """f·ν with a stage's ν. f is that of one state, so that a shock changes nothing."""
        terms = transport_of(self._problem, component, axis).terms
        flux = total(
            self._carried(component, f) * self._on_faces(stage, axis, nu) for f, nu in terms
        )
        return where(self._grid.open_faces(axis), flux, 0)

    def _carried(self, component: Component, flux: Expression) -> Expression:
        """f(σU) of the step's result."""
        weighted = self._grid.sigma(component.name) * self._end.state[component.name].value
        return self._functions.of(component, flux)(weighted)

    def _on_faces(self, stage: Stage, axis: int, formula: Expression) -> Expression:
        """On each cell's low face. A component has the cell's own value at the step's end."""
        return stage.at(self._level.tolerant(formula), axis, self._grid.cells, self._end.averages)

    def _gain(self, place: Place, node: Expression) -> Expression:
        """Σ|w|."""
        weights = self._level.weights_of(node)
        place = None if place in flat_axes(self._problem, node) else place
        return self._number(("gain", weights, place), lambda: weights.sizes_at(place).norm)

    def _variation(self, axis: int, node: Expression) -> Expression:
        """Half the variation of the weights along an axis, as level 0 would have it.

        For a kernel that falls away from the face, that is its first weight.
        """
        if axis in flat_axes(self._problem, node):
            return ZERO
        weights = self._level.weights_of(node)

        def make() -> float:
            norm, variation = weights.sizes_at(axis)
            return min(norm, self._level.halving * variation / 2)

        return self._number(("variation", weights, axis), make)

    def _number(self, key: object, make: Callable[[], float]) -> Expression:
        """It is made only when an engine asks, which by then has worked out the weights."""
        late = self._level.problem.late
        return self._grid.given(key, (), lambda: np.array(make()), "gain", 0, late).value


def _typical_speed(level: Level, axis: int) -> float:
    """One that the data do not bound counts as very large."""
    speeds = [size.speeds[axis] for size in sizes_from_data(level.problem)]
    return float(np.nan_to_num(speeds, nan=1e100, posinf=1e100).max())


def _finite(value: Expression) -> Expression:
    """0 where it is undefined or infinite, as a quotient may be in empty space."""
    return where(value < math.inf, value, 0)
