"""The table of errors and rates."""

from collections.abc import Callable, Collection, Mapping

import numpy as np
import pandas as pd

from nlclaw.analysis.convergence.differences import (
    Norms,
    Piecewise,
    formula_difference,
    mesh_difference,
    piecewise,
)
from nlclaw.errors import InputError
from nlclaw.formulas.expression import constant
from nlclaw.problem.build import on_level
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.model.mesh import level_spacings
from nlclaw.problem.references import reference_tables
from nlclaw.problem.variants import Case
from nlclaw.support.arrays import Array, cell_of

FinalStates = Callable[[int], Mapping[str, Array]]
"""Gives a level's components and ODE variables at the final time."""

FAILURE = "failure"
"""The column that a sweep's table gains if a case broke down."""
# Errors below this share of the solution's norm are round-off, and have no rate.
_NOISE = 1e-14
# Errors this small need not fall any further; and a rate this low is no fall.
_TINY_ERROR = 1e-11
_LEAST_RATE = 0.1


def convergence_table(
    experiment: Experiment,
    states: FinalStates,
    reference: tuple[Experiment, FinalStates] | None = None,
) -> pd.DataFrame:
    """A row for each level, with its error against the next level, a reference or `exact`."""
    problem = experiment.problem
    study = experiment.study
    names = experiment.problem.component_names
    other, others = reference or (experiment, states)
    levels = range(study.levels - (study.against in ("next", "finest")))
    errors = np.zeros((len(levels), len(names), 3))
    sizes = np.zeros(len(levels))
    known: Collection[str] = study.exact if study.against == "exact" else other.problem.ode_names
    known = () if study.reference_file else known
    spacings = []
    of_odes = {name: np.zeros(len(levels)) for name in problem.ode_names if name in known}
    for level in levels:
        partner = {"next": level + 1, "finest": study.levels - 1}.get(study.against, level)
        if study.reference_level is not None:
            partner = study.reference_level
        for index, name in enumerate(names):
            ours = piecewise(experiment, level, states(level)[name])
            sizes[level] += np.nanmean(abs(ours.values)) * np.prod([np.ptp(e) for e in ours.edges])
            if study.against == "exact":
                errors[level, index] = _against_exact(
                    on_level(experiment, level), ours, name, states(level)
                )
            elif study.reference_file:
                theirs = reference_data(experiment)[name]
                errors[level, index] = mesh_difference(ours, theirs, study.difference)
            else:
                theirs = piecewise(other, partner, others(partner)[name])
                errors[level, index] = mesh_difference(ours, theirs, study.difference)
        for name, column in of_odes.items():
            is_exact = study.against == "exact"
            wanted = (
                on_level(experiment, level).study.exact[name].evaluate({"t": float(problem.end)})
                if is_exact
                else others(partner)[name]
            )
            column[level] = abs(states(level)[name] - wanted)
        labelled = partner if study.label == "fine" else level
        spacings.append(min(level_spacings(problem, experiment.discretisation, labelled)))
    l1, l2, highest = np.moveaxis(errors, 2, 0)
    totals = {"l2": np.sqrt((l2**2).sum(axis=1)), "max": highest.max(axis=1)}

    def rates(column: str) -> pd.Series:
        meaningful = table[column].where(l1.sum(axis=1) > _NOISE * sizes)
        return pd.Series(np.log2(meaningful / meaningful.shift(-1)))

    table = pd.DataFrame({"level": np.array(levels, int), "dx": np.array(spacings, float)})
    table["error"] = l1.sum(axis=1)
    table["rate"] = rates("error")
    for index, name in enumerate(names):
        table[f"error_{name}"] = l1[:, index]
    if published := study.published:
        for label, values in (("error", published.errors), ("rate", published.rates)):
            table[f"published_{label}"] = pd.Series(values, dtype=float).reindex(table.index)
    for norm in study.norms:
        table[f"{norm}_error"] = totals[norm]
        table[f"{norm}_rate"] = rates(f"{norm}_error")
    return table.assign(**{f"error_{name}": column for name, column in of_odes.items()})


def sweep_table(cases: list[Case], tables: list[pd.DataFrame]) -> pd.DataFrame:
    """The cases' tables one below another, with a column for each swept key."""
    labelled = [table.assign(**case.settings) for case, table in zip(cases, tables, strict=True)]
    combined = pd.concat(labelled, ignore_index=True)
    last = [name for name in (*cases[0].settings, FAILURE) if name in combined]
    own = max((list(table) for table in tables), key=len)
    first = (column for column in dict.fromkeys([*own, *combined]) if column not in last)
    return combined[[*first, *last]].fillna({FAILURE: ""})


def swept_keys(table: pd.DataFrame) -> list[str]:
    """They are the columns of text."""
    return [
        name for name in map(str, table) if name != FAILURE and table[name].dtype.kind not in "fi"
    ]


def stalls(table: pd.DataFrame) -> list[str]:
    """A sentence if the errors of a study, or of some of a sweep's cases, do not fall."""
    keys = swept_keys(table)
    stalled = {}
    for values, rows in table.groupby(keys, sort=False) if keys else [((), table)]:
        errors = rows["error"].to_numpy()
        is_rated = (
            len(errors) > 1 and errors[-1] > _TINY_ERROR and not np.isnan(rows["rate"].iloc[-2])
        )
        # Meshes that are too coarse for a feature may miss it alike, until one resolves it.
        has_peaked = is_rated and errors[0] < errors.max() and errors[-1] < errors[-2]
        is_slow = is_rated and (rows["rate"].iloc[-2] < _LEAST_RATE or errors[-1] > errors[0])
        if is_slow and not has_peaked:
            stalled[", ".join(f"{k} = {v}" for k, v in zip(keys, values, strict=True))] = errors
    if not stalled:
        return []
    label, errors = next(iter(stalled.items()))
    place = (
        f" in {len(stalled)} of the cases, such as {label}" if len(stalled) > 1 else f" for {label}"
    )
    shown = ", ".join(f"{error:.3g}" for error in errors[-5:])
    return [f"the errors do not fall as the mesh is refined{place if keys else ''}: {shown}"]


def reference_data(experiment: Experiment) -> dict[str, Piecewise]:
    """Those of `study.reference_file`, cut to the domain."""
    data = {}
    for name, table in reference_tables(experiment).items():
        edges = []
        cells = []
        for own, (low, high) in zip(table.edges, experiment.problem.box.values(), strict=True):
            margin = 1e-9 * (high - low)
            first, last = cell_of(own, np.array([low + margin, high - margin]))
            edges.append(np.r_[low, own[first + 1 : last + 1], high])
            cells.append(slice(first, last + 1))
        data[name] = Piecewise(edges, table.values[tuple(cells)])
    return data


def comparison_table(table: pd.DataFrame, key: str) -> pd.DataFrame:
    """A sweep's table with one key's values side by side, each as `error (VALUE)` and so on."""
    naming = [*(name for name in swept_keys(table) if name != key), "level", "dx"]
    is_measure = table.columns.str.fullmatch(r"(published_|l2_|max_)?(error|rate)")
    sides = []
    for value, rows in table.groupby(key, sort=False):
        solved = rows.dropna(subset="dx").set_index(naming)
        measures = [n for n in table.columns[is_measure] if n == "error" or rows[n].notna().any()]
        sides.append(solved[measures].add_suffix(f" ({value})"))
    order = pd.MultiIndex.from_frame(table.dropna(subset="dx")[naming].drop_duplicates())
    return pd.concat([side.reindex(order) for side in sides], axis=1).reset_index()


def _against_exact(
    experiment: Experiment, solution: Piecewise, name: str, state: Mapping[str, Array]
) -> Norms:
    numbers = {ode: constant(float(state[ode])) for ode in experiment.problem.ode_names}
    exact = experiment.study.exact[name].substitute(numbers | {"t": constant(experiment.end)})
    norms = formula_difference(
        solution, exact, experiment.problem.axes, experiment.study.difference
    )
    if norms is None:
        with experiment.document.locating():
            cause = "the formula is not finite everywhere in the domain at T"
            raise InputError(cause, ("components", name, "exact"))
    return norms
