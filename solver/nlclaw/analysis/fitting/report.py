"""The tables of a fit, and the remarks on values that must not be taken at face value."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from nlclaw.analysis.fitting.misfit import MISFIT_COLUMNS, Comparison, compare, misfit_rows
from nlclaw.analysis.fitting.optimum import Optimum
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.sections.measurements import Fit
from nlclaw.problem.variation import fitted

COLUMNS = ("level", "parameter", "value", "standard_error", "at_bound")

# It is hardly determined if it can move by this share before the misfit rises by 1 %.
_LOOSE = 0.3
# A smaller share of a value is within the search's own tolerance.
_LEAST_MOVE = 1e-6
# A least cost has no standard error to hold a move against.
_LARGE_MOVE = 0.05


def fit_table(fit: Fit, optima: Sequence[Optimum]) -> pd.DataFrame:
    """A row for each parameter on each level."""
    rows = []
    for level, optimum in enumerate(optima):
        columns = fit.names, optimum.values, optimum.errors, _at_bounds(fit, optimum)
        rows += [(level, *row) for row in zip(*columns, strict=True)]
    table = pd.DataFrame(rows, columns=COLUMNS)
    if fit.cost:
        table["cost"] = [optima[level].objective for level in table["level"]]
    return table


class Misfits(NamedTuple):
    """A model against its measurements."""

    table: pd.DataFrame
    warnings: list[str]
    finest: list[Comparison]

    @classmethod
    def none(cls, cause: str) -> "Misfits":
        """For a case that has broken down."""
        return cls(pd.DataFrame(columns=MISFIT_COLUMNS), [cause], [])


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


def remarks(fit: Fit, optima: Sequence[Optimum]) -> Iterator[str]:
    """On the values of the finest level."""
    finest = optima[-1]
    yield from finest.notes
    for rival in finest.rivals:
        taken, other = (_listed(fit, values) for values in (finest.values, rival))
        yield f"two minima are equally good: {taken}, which is taken, and {other}"
    for index, name in enumerate(fit.names):
        value = finest.values[index]
        if _at_bounds(fit, finest)[index]:
            yield f"{name} sits on its bound, {value:.4g}"
        yield from _looseness(fit, finest, index)
        if optima[:-1]:
            yield from _move(fit, optima, index)


def _move(fit: Fit, optima: Sequence[Optimum], index: int) -> Iterator[str]:
    before, value = (optimum.values[index] for optimum in optima[-2:])
    error = optima[-1].errors[index]
    allowed = _LARGE_MOVE * max(abs(value), abs(fit.start[index])) if fit.cost else error
    if abs(value - before) > max(allowed, _LEAST_MOVE * abs(value)):
        size = "" if fit.cost else f", which is more than its standard error of {error:.2g}"
        yield (
            f"{fit.names[index]} moves by {abs(value - before):.2g} from level {len(optima) - 2} "
            f"to {len(optima) - 1}{size}; the mesh decides how well {value:.4g} is known"
        )


def _looseness(fit: Fit, optimum: Optimum, index: int) -> Iterator[str]:
    """A value that may be 0 is held against its first guess too."""
    value = optimum.values[index]
    leeway = optimum.leeway[index]
    low = fit.lows[index]
    high = fit.highs[index]
    size = abs(value) if low * high > 0 else max(abs(value), abs(fit.start[index]))
    if leeway > _LOOSE * (size or high - low):
        reach = (
            f"by {leeway:.2g} from {value:.4g}" if leeway < high - low else "over its whole range"
        )
        name = fit.names[index]
        yield f"{name} is hardly determined: it can move {reach} while the misfit rises by 1 %"


def _listed(fit: Fit, values: Sequence[float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in zip(fit.names, values, strict=True))


def _at_bounds(fit: Fit, optimum: Optimum) -> list[bool]:
    rows = zip(optimum.values, fit.lows, fit.highs, strict=True)
    return [value in (low, high) for value, low, high in rows]
