"""What the top of the page says of a study's table: its rates, and how it meets a printed one."""

from collections.abc import Iterator

import pandas as pd

from nlclaw.analysis.convergence.table import ABSCISSA_RATE, FAILURE, swept_keys
from nlclaw.output.names import typeset
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.model.equations import Problem
from nlclaw.problem.model.profiles import profile_range

# Errors that differ by less than this share are said to agree.
_AGREEMENT = 0.1


def headlines(experiment: Experiment, table: pd.DataFrame, checks: pd.DataFrame) -> Iterator[str]:
    """A few sentences, whose numbers are those of the tables of its errors and its checks."""
    keys = swept_keys(table)
    if experiment.fit and not keys:
        pairs = zip(experiment.fit.names, experiment.fit.start, strict=True)
        yield f"Solved for the fitted values {', '.join(f'{n} = {v:.4g}' for n, v in pairs)}."
    rated = table.dropna(subset="rate")
    if abscissa := experiment.study.abscissa:
        yield from _in_the_abscissa(table, abscissa)
    elif len(rated) and keys:
        last = rated.groupby(keys)["rate"].last()
        span = f"from {last.min():z.2f} to {last.max():z.2f}"
        yield f"On the finest meshes, the cases have rates {span}."
    elif len(rated):
        rates = ", ".join(f"{rate:z.2f}" for rate in rated["rate"]).replace("-", "−")
        yield f"Rates, from coarse to fine: {rates}."
        if (checks["holds"] == "true").all():
            yield f"The theorem's order: {_proven_order(experiment.problem)}."
    if FAILURE in table:
        yield f"Cases that broke down, and have no errors: {(table[FAILURE] != '').sum()}."
    if "published_error" in table:
        yield from _against_the_print((table["error"] / table["published_error"]).dropna())


def _in_the_abscissa(table: pd.DataFrame, key: str) -> Iterator[str]:
    rates = table[ABSCISSA_RATE][table["level"] == table["level"].max()].dropna()
    if len(rates):
        span = f"from {rates.min():z.2f} to {rates.max():z.2f}"
        yield f"On the finest mesh, the rates in {typeset(key)} range {span}."


def _proven_order(problem: Problem) -> str:
    """The error is at most a multiple of Δt to this power."""
    ranges = (profile_range(component.sigma, problem.box) for component in problem.components)
    return "1/2" if all(least == greatest for least, greatest in ranges) else "1/3"


def _against_the_print(ratios: pd.Series) -> Iterator[str]:
    if ratios.empty:
        return
    deviation = abs(ratios - 1).max()
    if deviation < _AGREEMENT:
        yield f"The errors agree with the printed ones to {100 * deviation:.1f} %."
    else:
        ends = dict.fromkeys(f"{float(f'{end:.2g}'):,g}" for end in (ratios.min(), ratios.max()))
        yield f"The errors are {' to '.join(ends)} times the printed ones."
