"""Finds the parameters of least misfit, or of least cost, and says how well they are known."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares, minimize
from scipy.stats import qmc

from nlclaw.analysis.fitting.misfit import MISFIT_COLUMNS, Comparison, compare, misfit_rows
from nlclaw.errors import ComputationError, InputError, NlclawWarning
from nlclaw.formulas.expression import constant
from nlclaw.problem.build import on_level, with_choices
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.sections.measurements import Fit
from nlclaw.problem.variation import with_parameters
from nlclaw.scheme.methods.method import method_of
from nlclaw.simulation.preparation import choose_constants, prepare_level
from nlclaw.simulation.run import Run
from nlclaw.support.arrays import Array

COLUMNS = ("level", "parameter", "value", "standard_error", "at_bound")

# A parameter whose bounds are further apart than this factor is searched by its logarithm.
_WIDE = 100
_DIFFERENCE = 1e-5
_AT_BOUND = 1e-4
_CONVOLUTION_TOLERANCE = 1e-12
_MOST_ROUNDS = 6
_FEW_TRIALS = 8
_MOST_TRIALS = 60
# It is hardly determined if it can move by this share before the misfit rises by 1 %.
_LOOSE = 0.3


Tell = Callable[[str], None]
"""Hears of each trial."""


def _silent(_message: str) -> None:
    pass


class Optimum(NamedTuple):
    """The result of one search."""

    values: list[float]
    objective: float
    """The weighted sum of the squared misfits, or the cost. It is infinite if the search failed."""
    errors: list[float]
    """Standard errors, for independent errors in the data and a model that is right."""
    leeway: list[float]
    """How far each can move, with the others following, before the misfit rises by 1 %."""
    note: str = ""


def start_of(fit: Fit, index: int) -> list[float]:
    """The values from which one of the searches on level 0 sets out."""
    if not index:
        return list(fit.start)
    shares = qmc.Sobol(len(fit.names), seed=0).random(Fit.STARTS - 1)[index - 1]
    return _Scale(fit).values(1.05 + 0.9 * shares).tolist()


def best_of(optima: Sequence[Optimum]) -> Optimum:
    """Raises `ComputationError` if all have failed."""
    best = min(optima, key=lambda optimum: optimum.objective)
    if best.objective == np.inf:
        raise ComputationError(f"the fit has failed from every start: {optima[0].note}")
    return best


def fitted(experiment: Experiment, values: Sequence[float]) -> Experiment:
    """The experiment with these values for the parameters of its fit."""
    assert experiment.fit
    return with_parameters(experiment, dict(zip(experiment.fit.names, values, strict=True)))


def explore(experiment: Experiment, index: int, tell: Tell = _silent) -> Optimum:
    """A short search on level 0 from one of the starts, which shows where that leads."""
    assert experiment.fit
    return search(experiment, 0, start_of(experiment.fit, index), _FEW_TRIALS, tell)


def search(
    experiment: Experiment,
    level: int,
    start: Sequence[float],
    trials: int = _MOST_TRIALS,
    tell: Tell = _silent,
) -> Optimum:
    """A local search on one level.

    An automatic step is rounded, and so jumps with the parameters. It is therefore held fixed
    during a search, which is repeated if its result calls for a much different one.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NlclawWarning)
        try:
            held, ratio = _with_fixed_step(experiment, level, start)
            for _ in range(_MOST_ROUNDS):
                optimum = _Search(held, level, tell).run(start, trials)
                start = optimum.values
                held, wanted = _with_fixed_step(experiment, level, start)
                if 0.8 * ratio <= wanted <= 1.25 * ratio:
                    break
                ratio = wanted
        except (ComputationError, InputError) as error:
            return Optimum(list(start), np.inf, [], [], str(error))
    return optimum


def fit_levels(experiment: Experiment, tell: Tell = _silent) -> list[Optimum]:
    """Level 0 goes on from the best of the starts, and each finer level from the one before."""
    optimum = best_of([explore(experiment, index, tell) for index in range(Fit.STARTS)])
    optima = []
    for level in range(experiment.study.levels):
        optimum = best_of([search(experiment, level, optimum.values, tell=tell)])
        optima.append(optimum)
    return optima


def fit_table(fit: Fit, optima: Sequence[Optimum]) -> pd.DataFrame:
    """A row for each parameter on each level."""
    rows = [
        (level, *row)
        for level, optimum in enumerate(optima)
        for row in zip(
            fit.names, optimum.values, optimum.errors, _at_bounds(fit, optimum), strict=True
        )
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


class Misfits(NamedTuple):
    """A model against its measurements."""

    table: pd.DataFrame
    warnings: list[str]
    finest: list[Comparison]


def misfits(experiment: Experiment, optima: Sequence[Optimum]) -> Misfits:
    """On every level, with that level's fitted values if there are any."""
    until = experiment.fit.until if experiment.fit else np.inf
    rows: list[tuple[object, ...]] = []
    said = []
    for level in range(experiment.study.levels):
        model = fitted(experiment, optima[level].values) if optima else experiment
        comparisons, warned = compare(model, level)
        rows += misfit_rows(comparisons, level, until)
        said += [f"with the fitted values, {warning}" for warning in warned if optima]
    return Misfits(pd.DataFrame(rows, columns=MISFIT_COLUMNS), said, comparisons)


def remarks(fit: Fit, optimum: Optimum) -> Iterator[str]:
    """A sentence for each parameter whose value must not be taken at face value."""
    rows = zip(fit.names, optimum.values, optimum.leeway, _at_bounds(fit, optimum), strict=True)
    for (name, value, leeway, is_at_bound), low, high in zip(
        rows, fit.lows, fit.highs, strict=True
    ):
        size = abs(value) if low * high > 0 else max(abs(value), (high - low) / 10)
        if is_at_bound:
            yield f"{name} sits on its bound, {value:.4g}"
        if leeway > _LOOSE * size:
            reach = (
                f"by {leeway:.2g} from {value:.4g}"
                if leeway < high - low
                else "over its whole range"
            )
            yield f"{name} is hardly determined: it can move {reach} while the misfit rises by 1 %"
    if optimum.note:
        yield optimum.note


def _at_bounds(fit: Fit, optimum: Optimum) -> list[bool]:
    point = _Scale(fit).point(np.array(optimum.values))
    return (abs(point - 1.5) > 0.5 - _AT_BOUND).tolist()


def _with_fixed_step(
    experiment: Experiment, level: int, values: Sequence[float]
) -> tuple[Experiment, float]:
    """With the λ and θ that are chosen for these values, and exact convolutions; and that λ."""
    trial = on_level(fitted(experiment, values), level)
    scheme = trial.discretisation
    choices: dict[str, Any] = {}
    if experiment.family.file.scheme.convolution_tolerance is None:
        choices["convolution_tolerance"] = _CONVOLUTION_TOLERANCE
    if scheme.mesh_ratio:
        return with_choices(experiment, **choices), 1.0
    constants = choose_constants(trial.problem, replace(scheme, cfl=None), level)
    choices |= {"mesh_ratio": constant(constants.mesh_ratio), "cfl": None, "longest_step": None}
    choices |= {"follows_the_paper": False, "has_viscosity_by_speed": False}
    if method_of(trial.problem, scheme).uses_theta and all(constants.theta):
        choices["theta"] = constants.theta
    return with_choices(experiment, **choices), float(constants.mesh_ratio)


class _Scale:
    """Maps each parameter's bounds to [1, 2], where a relative step is much the same everywhere."""

    def __init__(self, fit: Fit) -> None:
        self._ends = np.array([fit.lows, fit.highs])
        self._is_wide = (self._ends[0] > 0) & (_WIDE * self._ends[0] < self._ends[1])
        self._low, self._high = self._warped(self._ends)

    def point(self, values: Array) -> Array:
        return np.clip(1 + (self._warped(values) - self._low) / (self._high - self._low), 1, 2)

    def values(self, point: Array) -> Array:
        warped = self._low + (point - 1) * (self._high - self._low)
        return np.exp(warped, out=warped, where=self._is_wide).clip(*self._ends)

    def slopes(self, point: Array) -> Array:
        return (self._high - self._low) * np.where(self._is_wide, self.values(point), 1)

    def _warped(self, values: Array) -> Array:
        return np.log(values, out=values.astype(float), where=self._is_wide)


class _Search:
    """A trial that breaks down is a bad point, from which the search draws back."""

    def __init__(self, experiment: Experiment, level: int, tell: Tell) -> None:
        assert experiment.fit
        self._tell = tell
        self._experiment = experiment
        self._level = level
        self._fit = experiment.fit
        self._scale = _Scale(experiment.fit)
        self._known: dict[bytes, Array | None] = {}

    def run(self, start: Sequence[float], trials: int) -> Optimum:
        point = self._scale.point(np.array(start))
        first = self._known[point.tobytes()] = self._evaluate(point)
        size = float(np.sqrt(np.mean(first**2))) or 1.0
        bad = first + 100 * size * (1 if self._fit.cost else np.sign(first))

        def scaled(point: Array) -> Array:
            found = self._trial(point)
            return (bad if found is None else found) / size

        def slopes(point: Array) -> Array:
            return self._jacobian(point) / size

        if self._fit.cost:
            found = minimize(
                lambda point: scaled(point)[0],
                point,
                jac=lambda point: slopes(point)[0],
                bounds=[(1, 2)] * point.size,
                method="L-BFGS-B",
                options={"maxfun": 3 * trials, "gtol": 1e-7},
            )
            unknown = [np.nan] * point.size
            return Optimum(self._scale.values(found.x).tolist(), found.fun * size, unknown, unknown)
        found = least_squares(scaled, point, slopes, (1, 2), ftol=1e-5, xtol=1e-5, max_nfev=trials)
        note = "" if found.status else f"the fit has not settled within {trials} trials"
        return self._with_errors(found.x, found.fun * size, found.jac * size)._replace(note=note)

    def _with_errors(self, point: Array, residuals: Array, jacobian: Array) -> Optimum:
        """The covariance is s² (JᵀJ)⁻¹, with s² = Σ r²/(n − p)."""
        squares = float(residuals @ residuals)
        _, singular, directions = np.linalg.svd(jacobian, full_matrices=False)
        singular = np.maximum(singular, 1e-14 * singular.max() + 1e-150)
        spread = np.sqrt(((directions.T / singular) ** 2).sum(axis=1)) * self._scale.slopes(point)
        freedom = residuals.size - point.size
        errors = spread * np.sqrt(squares / freedom) if freedom > 0 else np.full(point.size, np.inf)
        leeway = np.maximum(spread * np.sqrt((1.01**2 - 1) * squares), errors)
        return Optimum(
            self._scale.values(point).tolist(), squares, errors.tolist(), leeway.tolist()
        )

    def _jacobian(self, point: Array) -> Array:
        """By differences, each to the side on which the trial is sound and within the bounds."""
        here = self._trial(point)
        size = 1 if here is None else here.size
        columns = np.zeros((size, point.size))
        for index, step in enumerate(_DIFFERENCE * np.eye(point.size)):
            for sign in (1, -1):
                moved = point + sign * step
                there = self._trial(moved) if 1 <= moved[index] <= 2 else None
                if here is not None and there is not None:
                    columns[:, index] = sign * (there - here) / _DIFFERENCE
                    break
        return columns

    def _trial(self, point: Array) -> Array | None:
        if point.tobytes() not in self._known:
            self._known = dict(list(self._known.items())[-point.size - 1 :])
            try:
                self._known[point.tobytes()] = self._evaluate(point)
            except (ComputationError, InputError):
                self._known[point.tobytes()] = None
        return self._known[point.tobytes()]

    def _evaluate(self, point: Array) -> Array:
        """The weighted misfits; or the cost alone."""
        trial = fitted(self._experiment, self._scale.values(point).tolist())
        tried = (f"{name} = {value:.5g}" for name, value in trial.varied.items())
        self._tell(f"{trial.name}, level {self._level}: trying {', '.join(tried)}")
        if self._fit.cost:
            return np.array([cost_of(trial, self._level)])
        comparisons, _ = compare(trial, self._level, self._fit.until, is_trial=True)
        residuals = [(each.model - each.data) / each.measurement.sigma for each in comparisons]
        if not sum(map(len, residuals)):
            raise InputError("no data lie before this time", ("fit", "until"))
        return np.concatenate(residuals)


def cost_of(experiment: Experiment, level: int) -> float:
    """`fit.minimize` at T."""
    assert experiment.fit and experiment.fit.cost
    with Run(prepare_level(experiment, level), threads=1, is_one_of_many=True) as run:
        values = {name: own[-1] for name, own in run.stored_values().items() if own.ndim == 1}
    cost = float(experiment.fit.cost.evaluate(values))
    if not np.isfinite(cost):
        raise ComputationError("fit.minimize is not finite")
    return cost
