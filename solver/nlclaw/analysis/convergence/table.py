"""The table of errors and rates."""

from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from nlclaw.analysis.convergence.differences import (
    Norms,
    Piecewise,
    Window,
    formula_difference,
    mesh_difference,
    piecewise,
)
from nlclaw.errors import InputError
from nlclaw.formulas.expression import ZERO, constant
from nlclaw.problem.build import on_level
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.model.mesh import level_spacings
from nlclaw.problem.references import is_free, reference_tables
from nlclaw.problem.schema.keys import ExperimentFile
from nlclaw.problem.sections.sweeps import CASE
from nlclaw.problem.variants import Case, swept_columns
from nlclaw.support.arrays import Array, cell_of

FinalStates = Callable[[int], Mapping[str, Array]]
"""Gives a level's components and ODE variables at the final time."""

FAILURE = "failure"
"""The column that a sweep's table gains if a case broke down."""
MESH_ERROR = "mesh_error"
ABSCISSA_RATE = "abscissa_rate"
# Errors below this share of the solution's norm are round-off, and have no rate.
_NOISE = 1e-14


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
    errors = np.zeros((len(levels), len(names), len(Norms._fields)))
    sizes = np.zeros(len(levels))
    known: Collection[str] = study.exact if study.against == "exact" else other.problem.ode_names
    known = () if study.reference_file else known
    spacings = []
    moves = np.full(len(levels), np.nan)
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
                errors[level, index] = _difference(experiment, ours, theirs)
            else:
                theirs = piecewise(other, partner, others(partner)[name])
                errors[level, index] = _difference(experiment, ours, theirs)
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
        if study.abscissa and level:
            moves[level] = _move(experiment, states, level)
    l1, l2, highest, wasserstein = np.moveaxis(errors, 2, 0)
    totals = {"l2": np.sqrt((l2**2).sum(axis=1)), "max": highest.max(axis=1)}
    totals["wasserstein"] = wasserstein.sum(axis=1)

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
    table = table.assign(**{f"error_{name}": column for name, column in of_odes.items()})
    return table.assign(**{MESH_ERROR: moves}) if study.abscissa else table


def _window(experiment: Experiment) -> Window:
    return [experiment.study.window.get(a, ends) for a, ends in experiment.problem.box.items()]


def _difference(experiment: Experiment, ours: Piecewise, theirs: Piecewise) -> Norms:
    return mesh_difference(ours, theirs, experiment.study.difference, _window(experiment))


def _move(experiment: Experiment, states: FinalStates, level: int) -> float:
    """The L¹ distance between a level and the one before it."""
    distance = 0.0
    for name in experiment.problem.component_names:
        pair = (piecewise(experiment, own, states(own)[name]) for own in (level - 1, level))
        distance += _difference(experiment, *pair).l1
    return distance


def sweep_table(cases: Sequence[Case], tables: Sequence[pd.DataFrame | None]) -> pd.DataFrame:
    """The cases' tables one below another, with a column for each swept key. Some must have one."""
    columns = swept_columns(cases)
    labelled = [
        table.assign(**{key: values[index] for key, values in columns.items()})
        for index, table in enumerate(tables)
        if table is not None
    ]
    combined = pd.concat(labelled, ignore_index=True)
    last = [name for name in (*columns, FAILURE) if name in combined]
    own = max((list(table) for table in labelled), key=len)
    first = (column for column in dict.fromkeys([*own, *combined]) if column not in last)
    return combined[[*first, *last]].fillna({FAILURE: ""})


def with_abscissa_rates(table: pd.DataFrame, abscissa: str | None) -> pd.DataFrame:
    """log(eᵢ/eᵢ₊₁) / log(aᵢ/aᵢ₊₁), between a case and the next on the same level."""
    if not abscissa:
        return table
    others = ["level", *(key for key in swept_keys(table) if key != abscissa)]
    following = table.groupby(others, sort=False)[["error", abscissa]].shift(-1)
    ratios = table[["error", abscissa]] / following
    logarithms = ratios.where((ratios > 0) & (ratios < np.inf)).apply(np.log)
    rated = table.reindex(columns=list(dict.fromkeys([*table, MESH_ERROR])))
    rated.insert(
        list(table).index("rate") + 1, ABSCISSA_RATE, logarithms["error"] / logarithms[abscissa]
    )
    return rated


def swept_keys(table: pd.DataFrame) -> list[str]:
    """The columns that are named after a key of the file."""
    sections = {CASE, *ExperimentFile.model_fields}
    return [name for name in map(str, table) if name.partition(".")[0] in sections]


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
        values = table.values
        if experiment.problem.obstacle != ZERO:
            values = np.where(is_free(experiment, table), values, np.nan)
        data[name] = Piecewise(edges, values[tuple(cells)])
    return data


def comparison_table(table: pd.DataFrame, cases: Sequence[Case], key: str) -> pd.DataFrame:
    """A sweep's table with one key's values side by side, each as `error (VALUE)` and so on."""
    written = dict(zip(swept_columns(cases)[key], (c.settings[key] for c in cases), strict=True))
    naming = [*(name for name in swept_keys(table) if name != key), "level", "dx"]
    is_measure = table.columns.str.fullmatch(r"([a-z2]+_)?(error|rate)")
    sides = []
    for value, rows in table.groupby(key, sort=False):
        solved = rows.dropna(subset="dx").set_index(naming)
        measures = [n for n in table.columns[is_measure] if n == "error" or rows[n].notna().any()]
        sides.append(solved[measures].add_suffix(f" ({written[value]})"))
    order = pd.MultiIndex.from_frame(table.dropna(subset="dx")[naming].drop_duplicates())
    return pd.concat([side.reindex(order) for side in sides], axis=1).reset_index()


def _against_exact(
    experiment: Experiment, solution: Piecewise, name: str, state: Mapping[str, Array]
) -> Norms:
    numbers = {ode: constant(float(state[ode])) for ode in experiment.problem.ode_names}
    exact = experiment.study.exact[name].substitute(numbers | {"t": constant(experiment.end)})
    norms = formula_difference(
        solution, exact, experiment.problem.axes, experiment.study.difference, _window(experiment)
    )
    if norms is None:
        with experiment.document.locating():
            cause = "the formula is not finite everywhere in the domain at T"
            raise InputError(cause, ("components", name, "exact"))
    return norms
