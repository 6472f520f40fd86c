"""A step that is written, with the engine that runs it. Runs with other parameters share it."""

import math
import threading
from collections import OrderedDict
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple, Protocol

from nlclaw.engines.engine import Engine
from nlclaw.engines.numpy.engine import NumpyEngine
from nlclaw.formulas.expression import NeedsValue
from nlclaw.ir.statements import Compute, Field, Statement
from nlclaw.ir.tangents import Tangents
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.variation import make_early, opened
from nlclaw.scheme.setup.level import Level
from nlclaw.scheme.setup.outline import Outline
from nlclaw.scheme.setup.slopes import Slopes
from nlclaw.scheme.stepping.observations import Observed
from nlclaw.scheme.stepping.step import Step, write_step
from nlclaw.scheme.terms.increments import Monitor
from nlclaw.simulation.choice import engine_for, plateaus_of

_MOST_KEPT = 8
# Beyond this, preparing is nothing beside the steps, and the arrays are too large to keep.
_MOST_CELLS = 2**16


class Sampler(Protocol):
    """Measures between the statements of a step."""

    def statements(self, step: Step) -> Mapping[Statement, Sequence[Statement]]:
        """Those that it will run, by the statement of the step that they follow."""


class Order(NamedTuple):
    """What a step is to be written for, besides its level."""

    monitors: tuple[Monitor, ...]
    assumed: tuple[tuple[str, float], ...]
    may_thin_history: bool
    threads: int
    always_compiles: bool
    """Many runs with other parameters share their compiled loops, so compiling always pays."""
    derivatives: tuple[str, ...] = ()
    observed: tuple[Observed, ...] = ()
    slots: int = 0
    """For how many steps the values of the experiment's measurements are kept, if at all."""


class ReadyStep:
    """Its engine holds no state until it is moved to a window."""

    def __init__(
        self,
        outline: Outline,
        experiment: Experiment | None,
        order: Order,
        sampler: Sampler | None,
        steps: int,
    ) -> None:
        """`steps` is about how many will be taken."""
        self.outline = outline
        self.order = order
        self._steps = steps
        self.stated = write_step(
            outline,
            order.monitors,
            dict(order.assumed),
            order.may_thin_history,
            order.observed,
            order.slots,
        )
        listing = self.stated.listing
        observations = self.stated.observations
        self.observing = observations.statements if observations else ()
        self.slopes: Slopes | None = None
        self._tangents: Tangents | None = None
        if experiment and order.derivatives:
            self.slopes = Slopes(outline, experiment)
            wanted = [
                *self.stated.first.state.values(),
                *(observations.kept if observations else ()),
            ]
            self._tangents = listing.differentiate(wanted, order.derivatives, self.slopes)
            self.observing = tuple(self._tangents.statements(self.observing))
        self.statements = tuple(listing.statements)
        self.sampled = sampler.statements(self.stated) if sampler else {}
        everything = (s for own in self.statements for s in (own, *self.sampled.get(own, ())))
        routine = listing.routine()._replace(statements=(*everything, *self.stated.gauges))
        self._choice = self.choice(steps)
        engine, tolerance = self._choice
        self.engine = engine(routine, outline.mesh.shape, tolerance, order.threads)
        self.plateaus = plateaus_of(self.engine, self.statements)
        if outline.problem.late:
            self._make_given()
        state = self.stated.first.averages
        sizes = {name: outline.mesh.cell_volume * abs(value) for name, value in state.items()}
        self.weighing = Compute(listing.grid.cells, sums=sizes)

    def tangents_of(self, field: Field) -> list[Field]:
        """One for each parameter that the step is differentiated by."""
        return self._tangents.of_fields([field]) if self._tangents else []

    def _make_given(self) -> None:
        """What only these ask of a parameter's value is then asked while the step is written."""
        fields = {field for own in self.engine.routine.statements for field in own.reads}
        for field in fields:
            if callable(field.given) and not field.parameters:
                field.given()

    def choice(self, steps: int) -> tuple[type[Engine], float]:
        """The engine for so many steps, and the error that it may make in a convolution."""
        scheme = self.outline.scheme
        shape = self.outline.mesh.shape
        engine = engine_for(scheme.engine, self.statements, shape, steps)
        if self.order.always_compiles and scheme.engine == "auto" and engine is NumpyEngine:
            # With the full sums, the result is that of a single run to round-off.
            return engine_for("compiled", self.statements, shape, steps), 0.0
        return engine, scheme.convolution_tolerance

    def serves(self, level: Level, steps: int) -> bool:
        """Whether it is right for a level with other values of the late parameters."""
        is_as_long = steps == self._steps
        return self.outline.fits(level) and (is_as_long or self.choice(steps) == self._choice)

    def refill(self, level: Level, experiment: Experiment) -> None:
        """Works out anew what depends on the late parameters, and forgets the last run."""
        changed = self.outline.take(level)
        if self.slopes:
            changed += self.slopes.take(experiment, changed)
        self.engine.refill(changed)
        if self.plateaus:
            self.plateaus = plateaus_of(self.engine, self.statements)


_kept: OrderedDict[Hashable, ReadyStep] = OrderedDict()
_lock = threading.Lock()


def ready_step(
    level: Level, experiment: Experiment | None, order: Order, sampler: Sampler | None, steps: int
) -> ReadyStep:
    """One that an earlier run has left, if it serves; and else a new one."""
    is_small = math.prod(level.mesh.shape) <= _MOST_CELLS
    is_shared = experiment and experiment.varied and is_small and not sampler
    if not (experiment and (is_shared or order.derivatives)):
        return ReadyStep(Outline(level), experiment, _observing(order, experiment), sampler, steps)
    while True:
        late = opened(experiment)
        own = _observing(order, late)
        with _lock:
            ready = _kept.pop((late.problem, level.scheme, level.mesh.level, own), None)
        if ready and ready.serves(level, steps):
            ready.refill(level, experiment)
            return ready
        try:
            return ReadyStep(Outline(level, late.problem), experiment, own, None, steps)
        except NeedsValue as need:
            make_early(experiment, need)


def _observing(order: Order, experiment: Experiment | None) -> Order:
    measurements = experiment.measurements if experiment and order.slots else ()
    observed = (Observed(m.model, m.is_in_space, bool(m.interval)) for m in measurements)
    return order._replace(observed=tuple(observed))


def keep(ready: ReadyStep) -> None:
    """Leaves a step that is no longer in use to a later run."""
    outline = ready.outline
    if outline.problem.late and math.prod(outline.mesh.shape) <= _MOST_CELLS:
        with _lock:
            _kept[outline.problem, outline.scheme, outline.mesh.level, ready.order] = ready
            if len(_kept) > _MOST_KEPT:
                _kept.popitem(last=False)
