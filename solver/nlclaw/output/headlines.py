"""What the top of the page says of a study's table: its rates, and how it meets a printed one."""

from collections.abc import Iterator
from fractions import Fraction

import pandas as pd

from nlclaw.analysis.convergence.table import swept_keys
from nlclaw.analysis.theorem.hypotheses import beyond_the_theorem
from nlclaw.output.scheme_report import scheme_voids_the_theorem
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.model.profiles import profile_range

# Errors that differ by less than this share are said to agree.
_AGREEMENT = 0.1


def headlines(experiment: Experiment, table: pd.DataFrame) -> Iterator[str]:
    """A few sentences, whose numbers are those of the table."""
    keys = swept_keys(table)
    rated = table.dropna(subset="rate")
    if len(rated) and keys:
        last = rated.groupby(keys)["rate"].last()
        span = f"from {last.min():z.2f} to {last.max():z.2f}"
        yield f"On the finest meshes, the cases have rates {span}."
    elif len(rated):
        rates = ", ".join(f"{rate:z.2f}" for rate in rated["rate"]).replace("-", "−")
        yield (
            f"From coarse to fine, the rates are {rates}."
            if len(rated) > 1
            else f"The rate is {rates}."
        )
        if order := proven_order(experiment):
            yield f"The theorem bounds the error by a multiple of Δt to the power {order}."
    if "published_error" in table:
        yield from _against_the_print((table["error"] / table["published_error"]).dropna())


def proven_order(experiment: Experiment) -> Fraction | None:
    """1/2 if σ is constant, and else 1/3 in one dimension. None if the theorem is silent."""
    problem = experiment.problem
    if beyond_the_theorem(problem) or scheme_voids_the_theorem(experiment) or experiment.shrinks:
        return None
    ranges = (profile_range(component.sigma, problem.box) for component in problem.components)
    if all(least == greatest for least, greatest in ranges):
        return Fraction(1, 2)
    return Fraction(1, 3) if len(problem.axes) == 1 else None


def _against_the_print(ratios: pd.Series) -> Iterator[str]:
    if ratios.empty:
        return
    deviation = abs(ratios - 1).max()
    if deviation < _AGREEMENT:
        yield f"The errors agree with the printed ones to {100 * deviation:.1f} %."
    else:
        ends = dict.fromkeys(f"{float(f'{end:.2g}'):,g}" for end in (ratios.min(), ratios.max()))
        yield f"The errors are {' to '.join(ends)} times the printed ones."
