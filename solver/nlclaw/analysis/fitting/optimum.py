"""Finds the parameters of least misfit, or of least cost, from several starts and on each level."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nlclaw.analysis.fitting.bounds import Box, simplex_search
from nlclaw.analysis.fitting.least_cost import descend
from nlclaw.analysis.fitting.least_squares import LeastSquares, Spread
from nlclaw.analysis.fitting.trials import Tell, Trials
from nlclaw.errors import ComputationError, InputError, NlclawWarning
from nlclaw.formulas.expression import constant
from nlclaw.problem.build import on_level, with_choices
from nlclaw.problem.experiment import Diagnostics, Experiment
from nlclaw.problem.sections.measurements import Fit
from nlclaw.problem.variation import fitted
from nlclaw.scheme.methods.method import method_of
from nlclaw.simulation.preparation import choose_constants, prepare_level
from nlclaw.simulation.run import Run
from nlclaw.support.arrays import Array

_CONVOLUTION_TOLERANCE = 1e-12
_MOST_ROUNDS = 6
_FEW_TRIALS = 8
_MOST_TRIALS = 100
# Beside the ridge between two minima, so small a difference in their heights is none.
_LEVEL = 1e-6
# Of the margin within which two minima are equally good: less is the search's own inaccuracy.
_TIE = 0.05
# Of the bounds' width.
_NEARBY = 1e-4
_UNSETTLED = (
    "the search has not converged, since each of its results calls for much different time steps; "
    "give scheme.lambda a number"
)


def _silent(_message: str) -> None:
    pass


class Optimum(NamedTuple):
    """The result of one search. See `Spread` for how well it is known."""

    values: list[float]
    objective: float
    """The weighted sum of the squared misfits, or the cost."""
    errors: Sequence[float] = ()
    leeway: Sequence[float] = ()
    margin: float = 0.0
    notes: Sequence[str] = ()
    """What is doubtful about it."""
    rivals: Sequence[list[float]] = ()
    """The values at other minima that are as good."""
    failure: str = ""
    """Why the search has no result, if it has none."""


def fit_levels(experiment: Experiment, tell: Tell = _silent) -> list[Optimum]:
    """The optimum on each level. Raises `ComputationError` if there is none."""
    found = [explore(experiment, index, tell) for index in range(Fit.STARTS)]
    optima = []
    for level in range(experiment.study.levels):
        found = [refine(experiment, level, found, tell)]
        if found[0].failure:
            raise ComputationError(found[0].failure)
        optima += found
    return optima


def explore(experiment: Experiment, index: int, tell: Tell = _silent) -> Optimum:
    """A short search on level 0, from the file's values or from a point between the bounds."""
    fit = experiment.fit
    assert fit
    # A Latin hypercube: each parameter starts once in each part of its range.
    parts = np.tile(np.arange(Fit.STARTS - 1), (len(fit.names), 1))
    points = (np.random.default_rng(0).permuted(parts, axis=1).T + 0.5) / (Fit.STARTS - 1)
    start = Box(fit).values(points[index - 1]).tolist() if index else fit.start
    return search(experiment, 0, start, tell, is_short=True)


def refine(
    experiment: Experiment, level: int, starts: Sequence[Optimum], tell: Tell = _silent
) -> Optimum:
    """Goes on from the best of some results, and from each that a ridge parts from the minima."""
    if not _ranked(starts):
        return starts[0]
    first, *others = (values for own in _ranked(starts) for values in (own.values, *own.rivals))
    minima = [search(experiment, level, first, tell)]
    if minima[0].failure or not others:
        return minima[0]
    trials = Trials(_with_fixed_step(experiment, level, minima[0].values)[0], level, tell)
    for other in others:
        is_far = not any(_is_within_leeway(other, minimum) for minimum in minima)
        if is_far and all(_ridge(trials, other, minimum.values) > 0 for minimum in minima):
            minima = _ranked([*minima, search(experiment, level, other, tell)])
    return _with_rivals(trials, minima)


def _with_rivals(trials: Trials, minima: Sequence[Optimum]) -> Optimum:
    """The best of some ranked results. In a tie, it is the one nearest to the file's values."""
    best, *others = minima
    equals = [best]
    for other in others:
        if all(_excess(trials, other, equal) <= 1 for equal in equals):
            equals.append(other)
    tied = [best, *(other for other in equals[1:] if _excess(trials, other, best) <= _TIE)]
    box = Box(trials.fit)
    guess = box.point(np.array(trials.fit.start))
    taken = min(tied, key=lambda own: abs(box.point(np.array(own.values)) - guess).sum())
    return taken._replace(rivals=[other.values for other in equals if other is not taken])


def search(
    experiment: Experiment,
    level: int,
    start: Sequence[float],
    tell: Tell = _silent,
    is_short: bool = False,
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
                optimum = _search(Trials(held, level, tell), np.array(start, float), is_short)
                start = optimum.values
                held, wanted = _with_fixed_step(experiment, level, start)
                if 0.8 * ratio <= wanted <= 1.25 * ratio:
                    break
                ratio = wanted
            else:
                optimum = optimum._replace(notes=[*optimum.notes, _UNSETTLED])
            if experiment.fit and experiment.fit.cost and not is_short:
                # The cost that is reported is that of the study's own solution.
                own = Trials(experiment, level, tell).first(np.array(start))
                optimum = optimum._replace(objective=own.objective)
        except (ComputationError, InputError) as error:
            return Optimum(
                list(start), np.inf, failure=f"the fit has failed on level {level}: {error}"
            )
    return optimum


def _search(trials: Trials, start: Array, is_short: bool) -> Optimum:
    """By derivatives; and where these lead to no minimum, by a search that needs none."""
    most = _FEW_TRIALS if is_short else _MOST_TRIALS
    squares = None if trials.fit.cost else LeastSquares(trials, is_short)
    by_derivatives = squares.run if squares else partial(descend, trials)
    values, has_converged = by_derivatives(start, most)
    is_flat = not squares and not trials.first(values).slopes.all()
    if is_flat or not (has_converged or is_short):
        values, has_converged = simplex_search(trials, values, 2 * most)
    notes = [] if has_converged else [f"the search has not converged in {trials.count} trials"]
    spread = Spread(np.full(values.size, np.nan), np.full(values.size, np.nan), 0.0)
    if squares:
        spread = squares.spread(values)
    elif not is_short and (names := _flat_ones(trials, values)):
        notes.append(
            f"the cost is flat in {', '.join(names)} around the result, so a search may have "
            "missed better values further off"
        )
    objective = trials.first(values).objective
    errors, leeway, margin = spread
    return Optimum(values.tolist(), objective, errors.tolist(), leeway.tolist(), margin, notes)


def _flat_ones(trials: Trials, values: Array) -> list[str]:
    """The parameters that can move a little, beside the result, with no change in the cost."""
    names = []
    slopes = trials.first(values).slopes[0]
    inwards = np.where(trials.highs - values > values - trials.lows, _NEARBY, -_NEARBY)
    steps = np.diag(inwards * (trials.highs - trials.lows))
    for name, slope, step in zip(trials.fit.names, slopes, steps, strict=True):
        if not slope and trials.objective(values + step) == trials.objective(values + 2 * step):
            names.append(name)
    return names


def _ranked(optima: Sequence[Optimum]) -> list[Optimum]:
    """Those that have not failed, from the best on."""
    return sorted((own for own in optima if not own.failure), key=lambda own: own.objective)


def _is_within_leeway(values: Sequence[float], optimum: Optimum) -> bool:
    """An infinite leeway is that of a parameter which tells nothing."""
    leeway = np.nan_to_num(optimum.leeway, posinf=0)
    return bool((abs(np.subtract(values, optimum.values)) <= leeway).all())


def _ridge(trials: Trials, first: Sequence[float], second: Sequence[float]) -> float:
    """By how much the objective halfway between them exceeds both of theirs, beyond doubt."""
    ends = np.array([first, second])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NlclawWarning)
        higher = max(map(trials.objective, ends))
        return trials.objective(ends.mean(axis=0)) - higher - 1e-6 * abs(higher)


def _excess(trials: Trials, other: Optimum, best: Optimum) -> float:
    """By how many margins it is worse; or infinity, if it is not another minimum."""
    ridge = _ridge(trials, other.values, best.values)
    if ridge <= best.margin:
        return np.inf
    worse, better = (trials.objective(np.array(own.values)) for own in (other, best))
    margin = max(best.margin, _LEVEL * (ridge if ridge < np.inf else abs(better)))
    return (worse - better) / (margin or 1e-300)


def _with_fixed_step(
    experiment: Experiment, level: int, values: Sequence[float]
) -> tuple[Experiment, float]:
    """With the λ and θ that are chosen for these values, and exact convolutions; and that λ."""
    trial = on_level(fitted(experiment, values), level)
    scheme = trial.discretisation
    choices: dict[str, Any] = {}
    if experiment.family.file.scheme.convolution_tolerance is None:
        choices["convolution_tolerance"] = _CONVOLUTION_TOLERANCE
    constants = choose_constants(trial.problem, replace(scheme, cfl=None), level)
    if method_of(trial.problem, scheme).uses_theta and all(constants.theta) and not scheme.theta:
        choices |= {"theta": constants.theta, "has_viscosity_by_speed": False}
    if scheme.mesh_ratio:
        return with_choices(experiment, **choices), 1.0
    ratio = constants.mesh_ratio
    if scheme.adapts(trial.problem):
        ratio = min(ratio, _mean_ratio(trial, level))
    choices |= {"mesh_ratio": constant(ratio), "cfl": None, "longest_step": None}
    choices |= {"follows_the_paper": False, "has_viscosity_by_speed": False}
    return with_choices(experiment, **choices), float(ratio)


def _mean_ratio(experiment: Experiment, level: int) -> Fraction:
    """λ of equal steps that are as many as those that adapt, and so make much the same error."""
    prepared = prepare_level(replace(experiment, diagnostics=Diagnostics()), level)
    with Run(prepared, threads=1, is_one_of_many=True) as run:
        for _ in run.states():
            pass
    return experiment.problem.duration / run.steps / min(run.mesh.spacings)
