"""What a search asks of the model: its residuals, or its cost, with their exact derivatives."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlclaw.analysis.fitting.misfit import Detectors
from nlclaw.errors import ComputationError, InputError, NoDerivative
from nlclaw.problem.build import on_level
from nlclaw.problem.experiment import DERIVATIVE, Diagnostics, Experiment
from nlclaw.problem.sections.measurements import COST
from nlclaw.problem.uses import parameters_in
from nlclaw.problem.variation import fitted
from nlclaw.simulation.derivatives import differentiated
from nlclaw.simulation.preparation import prepare_level
from nlclaw.simulation.run import Run
from nlclaw.support.arrays import Array

Tell = Callable[[str], None]
"""Hears of each trial."""

_REMEMBERED = 8


class Trial(NamedTuple):
    """The model for some values of the parameters."""

    objective: float
    """The sum of the squared residuals, or the cost."""
    results: Array
    """The residuals (model − data)/σ, or the cost alone."""
    slopes: Array
    """With a column for each parameter, which is 0 where there is no derivative."""


class Trials:
    """Those of a fit on one level."""

    def __init__(self, experiment: Experiment, level: int, tell: Tell) -> None:
        assert experiment.fit
        self.fit = fit = experiment.fit
        self.lows = np.array(fit.lows)
        self.highs = np.array(fit.highs)
        self.count = 0
        self._experiment = experiment
        self._level = level
        self._tell = tell
        self._known: dict[bytes, Trial | None] = {}
        data = experiment.document.as_written()
        sections = data.get("measurements", {}).values()
        placing = [data.get(key) for key in ("domain", "mesh", "time", "obstacle")]
        placing += [section.get(key) for section in sections for key in ("data", "interval")]
        moving = parameters_in(data, placing)
        self._moves_the_data = not moving.isdisjoint(fit.names)
        """Whether the parameters change where or when the model is read."""
        self._differentiable = tuple(name for name in fit.names if name not in moving)
        if not fit.cost:
            self._detectors = Detectors(experiment, level, fit.until, self._moves_the_data)
            self.data = self._detectors.data
            """Those of each measurement."""
            pairs = zip(experiment.measurements, self.data, strict=True)
            self.sigmas = [each.sigma or _scatter(data) for each, data in pairs]

    def first(self, values: Array) -> Trial:
        """Raises the error of a trial that fails."""
        if not (trial := self._known.get(values.tobytes())):
            trial = self._known[values.tobytes()] = self._evaluate(values)
        return trial

    def at(self, values: Array) -> Trial | None:
        """None if it fails, which makes it a bad point for a search to draw back from."""
        values = values.clip(self.lows, self.highs)
        if values.tobytes() not in self._known:
            self._known = dict(list(self._known.items())[-_REMEMBERED:])
            try:
                self.first(values)
            except (ComputationError, InputError):
                self._known[values.tobytes()] = None
        return self._known[values.tobytes()]

    def objective(self, values: Array) -> float:
        """It is infinite at a bad point."""
        trial = self.at(values)
        return trial.objective if trial else np.inf

    def _evaluate(self, values: Array) -> Trial:
        experiment = on_level(fitted(self._experiment, values.tolist()), self._level)
        self.count += 1
        tried = ", ".join(
            f"{name} = {v:.5g}" for name, v in zip(self.fit.names, values, strict=True)
        )
        self._tell(f"{experiment.name}, level {self._level}, trial {self.count}: {tried}")
        columns = self._columns(_bare(experiment))
        if not np.isfinite(columns).all():
            raise ComputationError(f"the {'cost' if self.fit.cost else 'misfit'} is not finite")
        results = columns[:, 0]
        slopes = np.zeros((results.size, values.size))
        slopes[:, [*map(self.fit.names.index, self._differentiable)]] = columns[:, 1:]
        return Trial(float(results[0] if self.fit.cost else results @ results), results, slopes)

    def _columns(self, experiment: Experiment) -> Array:
        """The results, and beside them the derivatives that there are."""
        while True:
            names = self._differentiable
            try:
                if self.count == 1:
                    differentiated(experiment, names, for_a_fit=True)
                own = replace(experiment, derivatives=names)
                return self._cost(own) if self.fit.cost else self._residuals(own)
            except NoDerivative as missing:
                self._differentiable = tuple(n for n in names if n not in missing.parameters)

    def _residuals(self, experiment: Experiment) -> Array:
        detectors = self._detectors
        if self._moves_the_data:
            detectors = Detectors(experiment, self._level, self.fit.until, counts_solid=True)
            if list(map(len, detectors.data)) != list(map(len, self.data)):
                raise ComputationError("these values move some data into or out of the run")
        models, _ = detectors.read(experiment, is_trial=True)
        for model, data, sigma in zip(models, detectors.data, self.sigmas, strict=True):
            model[:, 0] -= data
            model /= sigma
        return np.concatenate(models)

    def _cost(self, experiment: Experiment) -> Array:
        with Run(prepare_level(experiment, self._level), threads=1, is_one_of_many=True) as run:
            values = run.stored_values()
        return np.c_[values[COST], values.get(COST + DERIVATIVE, np.empty((1, 0)))]


def _bare(experiment: Experiment) -> Experiment:
    """With the cost at T for its only diagnostic."""
    assert experiment.fit
    cost = experiment.fit.cost
    wanted = Diagnostics(((COST, cost),), experiment.diagnostics.kernels) if cost else Diagnostics()
    return replace(experiment, diagnostics=wanted, times=(experiment.problem.end,))


def _scatter(data: Array) -> float:
    """Their standard deviation; or their size, if they are all the same."""
    size = float(abs(data).max(initial=0)) or 1.0
    return float(data.std()) if data.size and np.ptp(data) > 1e-9 * size else size
