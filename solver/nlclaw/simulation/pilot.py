"""A run on a coarse mesh, which finds what one λ for the whole run must allow for.

It measures what the controller of adaptive steps does, and is judged by the same limits. The whole
run is one batch: if its step turns out to be too long, it is taken again with a shorter one.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from nlclaw.engines.engine import Records
from nlclaw.errors import ComputationError
from nlclaw.ir import records
from nlclaw.problem.model.equations import Discretisation, Problem
from nlclaw.problem.model.mesh import build_mesh
from nlclaw.scheme.estimates.response import with_jumps
from nlclaw.scheme.estimates.sizes import Sizes, Wave, sizes_from_data
from nlclaw.scheme.setup.level import Constants, Level, initial_state
from nlclaw.scheme.stepping.monitors import Speeds, WaveSpeeds
from nlclaw.scheme.timestep import step_limits
from nlclaw.scheme.timestep.constants import Expectation, estimated_constants
from nlclaw.simulation.observed import observed_sizes
from nlclaw.simulation.simulation import Simulation

_MOST_CELLS = {1: 1024, 2: 64, 3: 24}
_FEWEST_STEPS = 32
_SAMPLES = 64
_MOST_STEPS = 2_000_000
_MOST_BREAKDOWNS = 4
# Finer meshes resolve higher peaks than the pilot does.
_MARGIN = 1.25
# The sampled steps may miss a brief moment, so Δt times the sources' response stays below this.
_SOURCE_STEP = 1 / 4
# The errors of all steps may add up to so many times the tolerance, as those of adaptive steps do.
_SUM_OF_SHARES = 4


def expectation(problem: Problem, scheme: Discretisation) -> Expectation:
    """What the pilot run and the data together suggest."""
    shrinking = max(1.0, max(scheme.cells) / _MOST_CELLS[len(problem.axes)])
    own = Discretisation(
        cells=tuple(math.ceil(count / shrinking) for count in scheme.cells),
        order=min(scheme.order, 2),
        engine="numpy" if scheme.engine == "numpy" else "auto",
        has_implicit_sources=scheme.has_implicit_sources,
        faces=scheme.faces,
    )
    return _expectation(problem, own, step_limits.order_in_time(problem, scheme))


@lru_cache(maxsize=16)
def _expectation(problem: Problem, scheme: Discretisation, order: int) -> Expectation:
    """`order` is that in time of the run which it is made for."""
    mesh = build_mesh(problem, scheme, 0)
    initial = initial_state(problem, scheme, mesh)
    spacing = min(mesh.spacings)
    duration = float(problem.duration)
    step = float(estimated_constants(problem, scheme, 0).mesh_ratio * spacing)
    step = min(step, duration / _FEWEST_STEPS)
    breakdowns = 0
    while True:
        steps = math.ceil(duration / step)
        constants = Constants((0.0,) * len(mesh.axes), problem.duration / steps / spacing)
        flight = _Flight(Level(problem, scheme, mesh, constants, initial), initial)
        try:
            step = flight.run()
        except ComputationError:
            breakdowns += 1
            if breakdowns > _MOST_BREAKDOWNS:
                raise
            step = min(step / 4, flight.stable_step / _MARGIN) or step / 4
        if not step:
            return flight.expectation(order)
        if step < duration / _MOST_STEPS:
            raise flight.too_many_steps()


class _Flight:
    """One attempt of the pilot."""

    def __init__(self, level: Level, initial: list[np.ndarray]) -> None:
        self._level = level
        self._step = float(level.time_step)
        monitors = Speeds(with_signs=True), WaveSpeeds()
        self._simulation = Simulation(level, initial, monitors=monitors, skips_empty_space=False)
        self._samples: list[Records] = []
        """The records of some evenly spread steps."""
        self._values: dict[str, list[float]] = {name: [] for name in level.coefficients}

    @property
    def stable_step(self) -> float:
        """The longest that the waves have allowed so far."""
        return step_limits.wave_limit(self._level, self._simulation.records)

    def run(self) -> float:
        """A shorter step to try next; or 0, if this one has kept the limits to the end."""
        simulation = self._simulation
        steps = self._level.steps
        self._note_values()
        for goal in np.unique(np.linspace(0, steps - 1, _SAMPLES + 1).round().astype(int)):
            while simulation.step < goal:
                simulation.advance(int(goal))
            self._samples.append(simulation.observed_step())
            self._note_values()
            if self._step > self.stable_step:
                return float(np.clip(self.stable_step / _MARGIN, self._step / 64, self._step / 2))
        order = step_limits.order_in_time(self._level.problem, self._level.scheme)
        accurate = self._accurate_step(order)
        # It need only be accurate enough to show what happens.
        return max(accurate, self._step / 16) if self._step > 4 * accurate else 0.0

    def expectation(self, order: int) -> Expectation:
        """What it has seen, for a run of this order in time."""
        level = self._level
        noted = self._simulation.records
        sizes = []
        for guess in sizes_from_data(level.problem):
            name = guess.component.name
            values = min(self._values[name]), max(self._values[name])
            sizes.append(_combined(guess, observed_sizes(level, name, values, noted)))
        speeds = [[noted[records.wave_speed(n, a)] for a in level.axes] for n in level.coefficients]
        response = step_limits.response_rate(level, noted)
        return Expectation(tuple(sizes), speeds, _MARGIN * response, self._accurate_step(order))

    def too_many_steps(self) -> ComputationError:
        """For a run whose limits have asked for ever shorter steps."""
        time = self._simulation.time
        cause = "a speed or a rate is too large, or grows without bound"
        return ComputationError(f"no one lambda serves the whole run: near t = {time:.3g}, {cause}")

    def _note_values(self) -> None:
        state = zip(self._level.coefficients.items(), self._simulation.state, strict=True)
        for (name, coefficients), values in state:
            weighted = coefficients.sigma * values
            self._values[name] += [float(weighted.min()), float(weighted.max())]

    def _accurate_step(self, order: int) -> float:
        """At which the sources' errors add up to what the tolerance allows, and the fluxes' too."""
        level = self._level
        # The first step may lie in a layer that is over at once.
        samples = self._samples[1:]
        paths: dict[str, float] = {}
        for noted in samples:
            time = float(level.problem.duration) / len(samples)
            paths = step_limits.longer_paths(level, noted, time, paths)
        changes = [step_limits.changes_in(level, noted, self._step, paths) for noted in samples]
        errors = [step_limits.local_error(order, change.sources) for change in changes]
        allowed = _SUM_OF_SHARES * level.scheme.time_tolerance
        excesses = [(level.steps * float(np.mean(errors)) / allowed) ** (1 / order)]
        typical = float(np.mean([change.driven for change in changes]))
        excesses.append(typical / step_limits.allowed_change(order))
        excesses += self._excesses_at_switches(paths)
        if not level.scheme.has_implicit_sources:
            response = self._simulation.records[records.SOURCES_RESPONSE]
            excesses.append(self._step * response / _SOURCE_STEP)
        return self._step / max(excesses) if max(excesses) else math.inf

    def _excesses_at_switches(self, paths: dict[str, float]) -> list[float]:
        """The sampled steps miss jumps and windows, so a source may jump by all of itself."""
        level = self._level
        noted = self._simulation.records
        windows = step_limits.changes_in(level, noted, self._step, paths).windows
        excesses = [windows * step_limits.STEPS_PER_WINDOW]
        for name in with_jumps(level.problem):
            size = step_limits.size_reached(level, noted, name)
            jump = self._step * noted[records.rate(name)] / size
            excesses.append(jump / step_limits.allowed_jump(level.scheme))
        return excesses


def _combined(data: Sizes, seen: Sizes) -> Sizes:
    """The data's estimate where the pilot bears it out, and else the pilot's, with a margin."""

    def wave(guess: Wave, found: Wave) -> Wave:
        size = _MARGIN * found.magnitude
        if found.magnitude <= guess.magnitude * (1 + 1e-4):
            size = min(guess.magnitude, 2 * found.magnitude)
        low, high = found.velocity
        goes_down = low < -1e-9 * size
        goes_up = high > 1e-9 * size or not goes_down
        return Wave(found.flux, (-size if goes_down else 0.0, size if goes_up else 0.0))

    waves = tuple(tuple(map(wave, *pair)) for pair in zip(data.waves, seen.waves, strict=True))
    low, high = data.values
    least, greatest = seen.values
    noise = 1e-4 * max(-low, high)
    margin = (_MARGIN - 1) * (greatest - least)
    if least < low - noise:
        low = least - margin
        fluxes = (wave.flux for along in waves for wave in along)
        if least > 0 and not all(np.isfinite(flux.evaluate({"u": low})) for flux in fluxes):
            low = least / 2
    if greatest > high + noise:
        high = greatest + margin
    return replace(data, values=(low, high), waves=waves)
