"""The table of errors and rates."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nlclaw.analysis.differences import Piecewise, formula_difference, mesh_difference
from nlclaw.errors import InputError
from nlclaw.formulas.expression import constant
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.variants import Case
from nlclaw.scheme.mesh import level_spacings

if TYPE_CHECKING:
    import xarray as xr

Solutions = Callable[[int], "xr.Dataset"]
"""Gives a level's solution."""

# Errors below this share of the solution's norm are round-off, and have no rate.
_NOISE = 1e-14


def convergence_table(
    experiment: Experiment, solutions: Solutions, references: Solutions | None = None
) -> pd.DataFrame:
    study, names = experiment.study, experiment.problem.component_names
    levels = range(study.levels - (study.against in ("next", "finest")))
    errors, norms, spacings = np.zeros((len(levels), len(names))), np.zeros(len(levels)), []
    for level in levels:
        partner = {"next": level + 1, "finest": study.levels - 1}.get(study.against, level)
        for index, name in enumerate(names):
            ours = final_state(experiment, solutions(level), name)
            norms[level] += abs(ours.values).mean() * np.prod([np.ptp(e) for e in ours.edges])
            if study.against == "exact":
                errors[level, index] = _against_exact(experiment, ours, index)
            else:
                other = final_state(experiment, (references or solutions)(partner), name)
                errors[level, index] = mesh_difference(ours, other, study.difference)
        labelled = partner if study.label == "fine" else level
        spacings.append(
            min(level_spacings(experiment.problem, experiment.discretisation, labelled))
        )
    total = errors.sum(axis=1)
    table = pd.DataFrame(
        {"level": np.array(levels, int), "dx": np.array(spacings, float), "error": total}
    )
    meaningful = table["error"].where(total > _NOISE * norms)
    table["rate"] = np.log2(meaningful / meaningful.shift(-1))
    for index, name in enumerate(names):
        table[f"error_{name}"] = errors[:, index]
    if published := study.published:
        for column, values in (("error", published.errors), ("rate", published.rates)):
            table[f"published_{column}"] = pd.Series(values, dtype=float).reindex(table.index)
    return table


def sweep_table(cases: list[Case], tables: list[pd.DataFrame]) -> pd.DataFrame:
    """The cases' tables one below another, with a column for each swept key."""
    labelled = [table.assign(**case.settings) for case, table in zip(cases, tables, strict=True)]
    combined = pd.concat(labelled, ignore_index=True)
    keys = list(cases[0].settings)
    return combined[[*(column for column in combined if column not in keys), *keys]]


def final_state(experiment: Experiment, solution: "xr.Dataset", name: str) -> Piecewise:
    edges = []
    for axis, (low, high) in experiment.problem.box.items():
        bounds = solution[f"{axis}_bounds"].to_numpy()
        edges.append(np.append(bounds[:, 0], bounds[-1, 1]).clip(low, high))
    return Piecewise(edges, solution[name].isel(time=-1).to_numpy())


def _against_exact(experiment: Experiment, solution: Piecewise, index: int) -> float:
    exact = experiment.study.exact[index].substitute({"t": constant(experiment.end)})
    error = formula_difference(
        solution, exact, experiment.problem.axes, experiment.study.difference
    )
    if not np.isfinite(error):
        key = ("components", experiment.problem.component_names[index], "exact")
        with experiment.document.locating():
            raise InputError("the formula is not finite everywhere in the domain at T", key)
    return error
