"""The Python interface."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

from nlclaw.analysis.accuracy.search import solve_to_accuracy
from nlclaw.analysis.judging import judged_run
from nlclaw.analysis.sampling import final_means, solve_sample
from nlclaw.errors import ComputationError, InputError, warn
from nlclaw.output.console import report
from nlclaw.output.progress import ProgressOfRun, Reporter, counted
from nlclaw.problem.experiment import Diagnostics, Experiment
from nlclaw.problem.loading import Source, read_source
from nlclaw.problem.sections.sweeps import changed_keys
from nlclaw.problem.variants import reference_of, sweep_cases
from nlclaw.problem.variation import fitted, with_parameters
from nlclaw.simulation.derivatives import differentiated
from nlclaw.simulation.preparation import prepare_level
from nlclaw.simulation.run import Observer, Run
from nlclaw.simulation.series import EveryStep
from nlclaw.simulation.validation import studies_of, validate, validated
from nlclaw.simulation.workload import available_threads, require_memory, state_bytes
from nlclaw.support.arrays import Array

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from nlclaw.analysis.convergence.table import FinalStates

__all__ = ["convergence", "fit", "load", "plot", "scan", "solve", "states"]

Values = Mapping[str, float | str]

# NumPy's defaults, whatever the caller has set: underflow is no error in a Gaussian's tail.
_usual_floating_point = np.errstate(divide="warn", over="warn", under="ignore", invalid="warn")


@_usual_floating_point
def load(source: Source, changes: Mapping[str, Any] | None = None) -> Experiment:
    """Reads and validates an experiment, with every case of its sweep.

    `source` is the path of an experiment file or of a `solution.nc`, a dict of the same keys, or
    an experiment. `changes` maps dotted keys to their new values, and None removes a key.
    Raises `InputError` for a mistake.
    """
    from nlclaw.output.page import ShownExperiment

    experiment = validated(source, changes)
    if isinstance(experiment, ShownExperiment):
        return experiment
    return ShownExperiment(*(getattr(experiment, field.name) for field in fields(experiment)))


@_usual_floating_point
def solve(
    experiment: Source,
    level: int | None = None,
    *,
    threads: int | None = None,
    accuracy: float | None = None,
    parameters: Mapping[str, float | str] | None = None,
    derivatives: Sequence[str] = (),
) -> "xr.Dataset":
    """Solves one level, and returns what its `solution.nc` would hold.

    The level is 0 by default, and may exceed `mesh.levels`. If no level is given but an `accuracy`,
    here or in the file, nlclaw chooses the scheme and the mesh that reach it.

    `parameters` replaces some of the file's. In a loop, pass
    what `load` has returned, so that the file is read only once. A run with `parameters` always
    compiles, once for all their values, and leaves out the theorem's estimates.

    `derivatives` names parameters. Each stored variable then comes with NAME_derivative.

    Raises `InputError` for a mistake, and `ComputationError` if the solution breaks down. Its
    `partial` then holds the stored times that were reached.
    """
    from nlclaw.output.dataset import solution_of

    experiment = validated(experiment) if accuracy is None else read_source(experiment, accuracy)
    experiment = _varied(experiment, parameters)
    names = (
        [derivatives]
        if isinstance(derivatives, str)
        else list(() if derivatives is None else derivatives)
    )
    experiment = differentiated(experiment, names) if names else experiment
    if experiment.accuracy and level is None:
        result = solve_to_accuracy(experiment, available_threads(threads), report)
        return solution_of(result.run, result.values)
    arrays: dict[str, Array] = {}
    is_one_of_many = _has_any(parameters) or bool(names)
    with _run(experiment, 0 if level is None else level, threads, is_one_of_many) as run:
        try:
            return solution_of(run, run.stored_values(arrays))
        except ComputationError as error:
            error.partial = solution_of(run, arrays, run.stored)
            raise


@_usual_floating_point
def states(
    experiment: Source,
    level: int = 0,
    *,
    threads: int | None = None,
    parameters: Mapping[str, float | str] | None = None,
    every_step: bool = False,
) -> Iterator["xr.Dataset"]:
    """Solves one level, and yields a Dataset for each stored time as it is reached.

    With `every_step` there is one for the start and for each step. Leaving the loop ends the run.
    """
    log = [EveryStep()] if every_step else []
    experiment = _varied(validated(experiment), parameters)
    return _states(_run(experiment, level, threads, _has_any(parameters), *log), *log)


def _states(run: Run, log: EveryStep | None = None) -> Iterator["xr.Dataset"]:
    """A run that has started again with a shorter step passes over the times already seen."""
    from nlclaw.output.dataset import state_of

    pauses = run.pauses()
    latest = -np.inf

    @_usual_floating_point
    def next_states() -> list[tuple[float, list[Array]]] | None:
        for stored in pauses:
            if log:
                return log.take()
            if stored:
                return [(float(run.experiment.times[stored.number]), list(stored.values))]
        return None

    with run:
        for batch in iter(next_states, None):
            for time, values in batch:
                if time > latest:
                    latest = time
                    yield state_of(run, time, values)


@_usual_floating_point
def scan(experiment: Source, level: int = 0, *, threads: int | None = None) -> "xr.Dataset":
    """Solves one level of each case, and returns them with a dimension for each swept key."""
    from nlclaw.analysis.scans import joined
    from nlclaw.output.dataset import given_dataset

    experiment = validated(experiment)
    cases = sweep_cases(experiment)
    if not cases:
        raise InputError("this key is required, or else the key cases", ("sweep",))
    solutions = []
    studies = counted(studies_of(experiment), f"{experiment.name}: case")
    for case, study in zip(cases, studies, strict=True):
        if study.given:
            solutions.append(given_dataset(study, level))
            continue
        try:
            study = _with_fitted_values(study) if study.fit else study
            solutions.append(solve(study, level, threads=threads))
        except ComputationError as error:
            raise ComputationError(f"in the case {case.label}: {error}") from None
    return joined(cases, solutions)


@_usual_floating_point
def convergence(
    experiment: Source,
    *,
    threads: int | None = None,
    parameters: Mapping[str, float | str] | None = None,
) -> "pd.DataFrame":
    """Solves every level, and returns the table of `convergence.csv`, a sweep's too.

    `parameters` replaces some of the file's. With `samples`, the table is that of the means;
    and with `fit`, that of the fitted values.
    """
    from nlclaw.analysis.convergence.table import (
        convergence_table,
        sweep_table,
        with_abscissa_rates,
    )
    from nlclaw.analysis.convergence.trends import stalls

    experiment = validated(experiment)
    experiment = _varied(experiment, parameters)
    _refuse_varied(experiment, {} if parameters is None else dict(parameters))
    references: dict[str, tuple[Experiment, FinalStates]] = {}
    tables = []
    for study in counted(studies_of(experiment), f"{experiment.name}: case"):
        study = _with_fitted_values(study) if study.fit else study
        reference = None
        if other := reference_of(study):
            # Cases that follow each other and have the same reference share its solve.
            if other.fingerprint not in references:
                levels = len(study.study.reference_levels)
                references = {other.fingerprint: (other, _final_states(other, threads, levels))}
            reference = references[other.fingerprint]
        tables.append(convergence_table(study, _final_states(study, threads), reference))
    cases = sweep_cases(experiment)
    table = sweep_table(cases, tables) if cases else tables[0]
    abscissa = experiment.study.abscissa
    table = with_abscissa_rates(table, abscissa)
    for remark in stalls(table, abscissa):
        warn(remark)
    table.attrs.update(title=experiment.title, order=experiment.discretisation.order)
    table.attrs.update(abscissa=abscissa)
    return table


def _with_fitted_values(study: Experiment) -> Experiment:
    from nlclaw.analysis.fitting.optimum import fit_levels
    from nlclaw.analysis.fitting.report import remarks

    assert study.fit
    optima = fit_levels(study, Reporter().tell)
    for remark in remarks(study.fit, optima):
        warn(remark)
    return fitted(study, optima[-1].values)


@_usual_floating_point
def fit(experiment: Source) -> "pd.DataFrame":
    """Finds the parameters of the section `fit`, and returns the table of `fit.csv`.

    It warns of a result that must not be taken at face value. The table's `attrs["misfit"]` holds
    the columns of `misfit.csv`, for the fitted values.
    """
    from nlclaw.analysis.convergence.table import sweep_table
    from nlclaw.analysis.fitting import report as fitting
    from nlclaw.analysis.fitting.optimum import fit_levels

    experiment = validated(experiment)
    tables = []
    misfits = []
    for study in counted(studies_of(experiment), f"{experiment.name}: case"):
        if not study.fit:
            raise InputError("this key is required", ("fit",))
        optima = fit_levels(study, Reporter().tell)
        tables.append(fitting.fit_table(study.fit, optima))
        found = fitting.misfits(study, optima)
        misfits.append(found.table)
        for remark in [*fitting.remarks(study.fit, optima), *found.warnings]:
            warn(f"{study.title}: {remark}" if study is not experiment else remark)
    cases = sweep_cases(experiment)
    table = sweep_table(cases, tables) if cases else tables[0]
    table.attrs["misfit"] = (sweep_table(cases, misfits) if cases else misfits[0]).to_dict("list")
    return table


@_usual_floating_point
def plot(
    result: "xr.Dataset | Sequence[xr.Dataset] | pd.DataFrame",
    *more: "xr.Dataset",
    labels: Sequence[str] | None = None,
    show: str | Sequence[str] | None = None,
    times: float | Sequence[float] | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draws solutions, or a table of errors, as the pipeline does.

    Solutions on a line may be any number, in a list or one after another. The legend shows
    `labels`, or else what tells them apart. A Dataset of your own needs the coordinate x.

    `show` names the variables, and `times` some of the stored times. A diagnostic or an ODE
    variable is drawn over time. Given Matplotlib's axes `ax`, it draws into them, by default the
    last time, and returns their figure.
    """
    import pandas as pd

    from nlclaw.output.figures.datasets import draw_datasets
    from nlclaw.output.figures.errors import draw_errors

    if isinstance(result, pd.DataFrame) and {"dx", "error"} <= set(result) and not more:
        if any(option is not None for option in (labels, show, times)):
            cause = "a table's curves are named by its columns"
            raise InputError(f"labels, show and times are for solutions; {cause}")
        facts: dict[Any, Any] = {"title": "", "order": 1, "abscissa": None} | result.attrs
        return draw_errors(facts["title"], result, facts["order"], facts["abscissa"], ax)
    datasets = [*result, *more] if isinstance(result, list | tuple) else [result, *more]
    return draw_datasets(datasets, labels, ax, show, times)


def _run(
    experiment: Experiment, level: int, threads: int | None, is_one_of_many: bool, *more: Observer
) -> Run:
    validate(experiment, level)
    level = int(level)
    require_memory(level, (3 + len(experiment.times)) * state_bytes(experiment, level))
    prepared = prepare_level(experiment, level)
    observers = ProgressOfRun(), *more
    cores = available_threads(threads)
    return judged_run(prepared, cores, *observers, is_one_of_many=is_one_of_many)


def _has_any(parameters: Values | None) -> TypeGuard[Values]:
    """A row of a table will do for them, though it has no truth value."""
    if parameters is not None and not hasattr(parameters, "items"):
        raise InputError(f"expected a dict, not {type(parameters).__name__}", ("parameters",))
    return parameters is not None and len(parameters) > 0


def _varied(experiment: Experiment, parameters: Values | None) -> Experiment:
    return with_parameters(experiment, parameters) if _has_any(parameters) else experiment


def _refuse_varied(experiment: Experiment, parameters: Mapping[str, object]) -> None:
    data = experiment.document.data
    for name in parameters:
        is_random = name in data.get("samples", {}).get("parameters", {})
        if is_random or {"parameters", f"parameters.{name}"} & {*changed_keys(data).values()}:
            cause = "the file's cases or samples vary this, so a value for it would have no effect"
            raise InputError(cause, ("parameters", name))


def _final_states(experiment: Experiment, threads: int | None, kept: int = 3) -> "FinalStates":
    """`kept` is the number of levels that are remembered."""
    # Steps that adapt land on the stored times, so these affect the result.
    times = (
        experiment.times
        if experiment.discretisation.adapts(experiment.problem)
        else (experiment.end,)
    )
    only_the_end = replace(experiment, times=times, diagnostics=Diagnostics())

    @lru_cache(maxsize=kept)
    def final_state(level: int) -> dict[str, Array]:
        if experiment.given:
            from nlclaw.output.given_solution import given_state

            return given_state(experiment, level)
        if not experiment.samples:
            with _run(only_the_end, level, threads, False) as run:
                return {name: values[-1] for name, values in run.stored_values().items()}
        cores = available_threads(threads)
        label = f"{experiment.name}, level {level}: sample"
        indices = counted(range(experiment.samples.count), label)
        outcomes = (solve_sample(experiment, index, level, cores) for index in indices)
        means, warnings = final_means(experiment, level, outcomes)
        for warning in warnings:
            warn(warning)
        return means

    return final_state
