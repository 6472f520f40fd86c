"""For each rule: where it applies, what it reads, and what else its result depends on.

The files that a rule writes are stated in the rule itself, and nowhere else.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from nlclaw.output.captions import table_caption, table_note
from nlclaw.pipeline.catalog import Catalog
from nlclaw.pipeline.own_figures import OwnFigure
from nlclaw.pipeline.receipts import Receipts, Task
from nlclaw.pipeline.settings import Settings
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.references import reference_tables
from nlclaw.problem.sections.measurements import Fit
from nlclaw.scheme.timestep.constants import estimated_constants
from nlclaw.simulation.workload import Workload, workload
from nlclaw.support.fingerprints import code_fingerprint, fingerprint

SOLVED = "cases.json"
DRAWN = "drawn.json"
OUTCOME = "outcome.json"

TABLES = ("differences", "theorem_table", "diagnostics_table")
FIGURES = (
    *("latex_table", "convergence_figure", "solution_figures", "theorem_figure"),
    *("diagnostics_figure", "statistics_figure", "comparison"),
)
FITS = ("fit_table", "misfit", "sweep_fits", "sweep_misfits")
EXTRAS = ("spacetime", "animation")

# A batch takes at most so many cases, and about so many seconds of the generous estimate.
_BATCH_CASES = 12
_BATCH_SECONDS = 10
# Preparing a sample takes about this long. The batches of a level are open all at once.
_SAMPLE_SECONDS = 0.05
_MOST_SAMPLE_BATCHES = 200


class Input(NamedTuple):
    """A file within `results`, and the task that writes it."""

    task: Task
    file: str


class Tasks:
    """All that can be made of a selection of experiments."""

    def __init__(self, catalog: Catalog, settings: Settings) -> None:
        self.catalog = catalog
        self.settings = settings
        self.made_from = cache(self._made_from)
        self.workload = cache(self._workload)

    def exists(self, task: Task) -> bool:
        """Whether today's experiments have such a task."""
        return task.job in KINDS and KINDS[task.job].applies(self, task.place)

    def inputs(self, task: Task) -> list[Input]:
        """The files that it reads."""
        return KINDS[task.job].inputs(self, task.place)

    def parts(self, task: Task) -> list[Task]:
        """For a batch: the tasks that it does in turn."""
        return KINDS[task.job].parts(self, task.place)

    def is_done(self, task: Task, receipts: Receipts) -> bool:
        """Whether its files are all there, and true of today's experiment."""
        return all(receipts.vouches_for(t, self.made_from(t)) for t in (task, *self.parts(task)))

    def label(self, task: Task) -> str:
        """For a solve: a fingerprint of all that its file tells of the experiment."""
        if task.job not in ("solve", "solve_case"):
            return ""
        experiment = self.experiment(task.place)
        return fingerprint(experiment.name, experiment.document.data, experiment.warnings)

    def experiment(self, place: str) -> Experiment:
        """That of a study, or of one of its levels."""
        is_study = place in self.catalog.entries
        return self.catalog.entries[place if is_study else split_run(place)[0]].experiment

    def of_study(self, folder: str, jobs: tuple[str, ...]) -> list[Task]:
        """Those of these jobs that apply to a study."""
        return [Task(job, folder) for job in jobs if self.exists(Task(job, folder))]

    def solution(self, folder: str, level: int) -> Input:
        """A level's solution."""
        run = f"{folder}/level-{level}"
        job = "solve_case" if self.catalog.is_in_a_sweep(folder) else "solve"
        return Input(Task(job, run), f"{run}/solution.nc")

    def is_small(self, run: str) -> bool:
        """Whether a level is too quickly solved to be worth a job in a queue."""
        return self.workload(run).seconds < self.settings.local_seconds

    def batches(self, name: str) -> list[str]:
        """The places of the batches into which a sweep's cases are cut."""
        runs = self.catalog.runs([name])
        seconds = sum(self.workload(run).seconds for run in runs if self.is_small(run))
        cases = len(self.catalog.studies(name))
        count = min(cases, math.ceil(max(cases / _BATCH_CASES, seconds / _BATCH_SECONDS)))
        return [f"{name}/batches/{index + 1}-of-{count}" for index in range(count)]

    def cases(self, place: str) -> list[str]:
        """The studies of a sweep, of one of its batches, or of one case."""
        batch = re.fullmatch(r"(.+)/batches/(\d+)-of-(\d+)", place)
        if not batch:
            return self.catalog.studies(place) if place in self.catalog.entries else []
        cases = self.catalog.studies(batch[1])
        index = int(batch[2])
        count = int(batch[3])
        return cases[(index - 1) * len(cases) // count : index * len(cases) // count]

    def sample_batches(self, run: str) -> list[Input]:
        """The files into which the samples of a level are cut."""
        samples = self.experiment(run).samples
        if not samples:
            return []
        seconds = samples.count * (self.workload(run).seconds + _SAMPLE_SECONDS)
        count = min(samples.count, _MOST_SAMPLE_BATCHES, math.ceil(seconds / _BATCH_SECONDS))
        places = (f"{run}/samples/{index + 1}-of-{count}" for index in range(count))
        return [Input(Task("sample_batch", place), f"{place}.nc") for place in places]

    def samples_of(self, batch: str) -> tuple[str, range]:
        """The level that a batch of samples belongs to, and their numbers."""
        run, _, part = batch.rpartition("/samples/")
        index, count = map(int, part.split("-of-"))
        samples = self.experiment(run).samples
        assert samples
        return run, range((index - 1) * samples.count // count, index * samples.count // count)

    def own_figure(self, place: str) -> OwnFigure:
        """The one at NAME/figures/FIGURE."""
        name, _, figure = place.rpartition("/figures/")
        return OwnFigure(self.catalog, name, figure)

    def _made_from(self, task: Task) -> str:
        """It covers the meaning of the experiment and the code, and no path or spelling."""
        kind = KINDS[task.job]
        earlier = [*(needed.task for needed in self.inputs(task)), *self.parts(task)]
        code = code_fingerprint(f"nlclaw.pipeline.jobs.{kind.module}")
        return fingerprint(
            task.job, code, kind.facts(self, task.place), [*map(self.made_from, earlier)]
        )

    def _workload(self, run: str) -> Workload:
        experiment = self.experiment(run)
        level = split_run(run)[1]
        parameters = estimated_constants(experiment.problem, experiment.discretisation, level)
        return workload(experiment, level, parameters.mesh_ratio)


def split_run(run: str) -> tuple[str, int]:
    """FOLDER/level-L as its folder and its level; −1 if it is no such place."""
    folder, _, level = run.rpartition("/level-")
    return folder, int(level) if level.isdecimal() else -1


def split_start(place: str) -> tuple[str, int]:
    """FOLDER/fit/start-K as its folder and its number; −1 if it is no such place."""
    folder, _, index = place.rpartition("/fit/start-")
    return folder, int(index) if index.isdecimal() else -1


@dataclass(frozen=True)
class Kind:
    """A rule's job. Each question is asked with the tasks and the job's place."""

    module: str
    """In `jobs`. It has a function of the job's name."""
    applies: Callable[[Tasks, str], bool]
    inputs: Callable[[Tasks, str], list[Input]] = lambda _tasks, _place: []
    facts: Callable[[Tasks, str], object] = lambda _tasks, _place: None
    """What its result depends on, besides its inputs and its code."""
    parts: Callable[[Tasks, str], list[Task]] = lambda _tasks, _place: []


# Where a job applies.


def _is_level(tasks: Tasks, place: str, in_a_sweep: bool = False) -> bool:
    catalog = tasks.catalog
    name = place.partition("/")[0]
    if name not in catalog.names or (name in catalog.sweeps) != in_a_sweep:
        return False
    folder, level = split_run(place)
    if folder in catalog.entries and not catalog.entries[folder].is_reference:
        return not catalog.entries[folder].cases and level in catalog.own_levels(folder)
    return place in catalog.runs([name])


def _is_level_of_a_case(tasks: Tasks, place: str) -> bool:
    return _is_level(tasks, place, in_a_sweep=True)


def _has_tables(tasks: Tasks, place: str) -> bool:
    return place in tasks.catalog.entries and not tasks.catalog.entries[place].is_reference


def _is_study(tasks: Tasks, place: str) -> bool:
    return _has_tables(tasks, place) and not tasks.catalog.entries[place].cases


def _has_series(tasks: Tasks, place: str) -> bool:
    return _is_study(tasks, place) and bool(tasks.experiment(place).series_names)


def _is_on_a_line(tasks: Tasks, place: str) -> bool:
    return _is_study(tasks, place) and len(tasks.experiment(place).problem.axes) == 1


def _is_sweep(tasks: Tasks, place: str) -> bool:
    return place in tasks.catalog.sweeps


def _is_sweep_with_series(tasks: Tasks, place: str) -> bool:
    return _is_sweep(tasks, place) and bool(tasks.experiment(place).series_names)


def _is_batch(tasks: Tasks, place: str) -> bool:
    name = place.partition("/")[0]
    return _is_sweep(tasks, name) and place in tasks.batches(name)


def _holds_cases(tasks: Tasks, place: str) -> bool:
    is_case = _has_tables(tasks, place) and tasks.catalog.is_in_a_sweep(place)
    return is_case or _is_batch(tasks, place)


def _has_samples(tasks: Tasks, place: str) -> bool:
    return _is_study(tasks, place) and bool(tasks.experiment(place).samples)


def _is_sampled_level(tasks: Tasks, place: str) -> bool:
    return _is_level(tasks, place) and bool(tasks.experiment(place).samples)


def _is_sample_batch(tasks: Tasks, place: str) -> bool:
    run = place.rpartition("/samples/")[0]
    batches = tasks.sample_batches(run) if _is_level(tasks, run) else []
    return any(needed.task.place == place for needed in batches)


def _has_columns(tasks: Tasks, place: str) -> bool:
    return _is_sweep(tasks, place) and bool(tasks.experiment(place).study.columns)


def _has_fit(tasks: Tasks, place: str) -> bool:
    return _is_study(tasks, place) and bool(tasks.experiment(place).fit)


def _has_measurements(tasks: Tasks, place: str) -> bool:
    return _is_study(tasks, place) and bool(tasks.experiment(place).measurements)


def _is_start(tasks: Tasks, place: str) -> bool:
    folder, index = split_start(place)
    return _has_fit(tasks, folder) and 0 <= index < Fit.STARTS


def _is_fitted_level(tasks: Tasks, place: str) -> bool:
    folder, level = split_run(place)
    return _has_fit(tasks, folder) and level in tasks.catalog.own_levels(folder)


def _is_sweep_of(applies: Callable[[Tasks, str], bool]) -> Callable[[Tasks, str], bool]:
    def is_such(tasks: Tasks, place: str) -> bool:
        return _is_sweep(tasks, place) and all(applies(tasks, case) for case in tasks.cases(place))

    return is_such


def _is_selected(tasks: Tasks, place: str) -> bool:
    return place in tasks.catalog.names


def _is_own_figure(tasks: Tasks, place: str) -> bool:
    name, _, figure = place.rpartition("/figures/")
    return name in tasks.catalog.names and figure in tasks.experiment(name).figures


# What a job reads.


def _mesh(_tasks: Tasks, run: str) -> list[Input]:
    return [Input(Task("mesh", run), f"{run}/mesh.nc")]


def _solutions(tasks: Tasks, folder: str) -> list[Input]:
    return [tasks.solution(folder, level) for level in tasks.catalog.own_levels(folder)]


def _compared(tasks: Tasks, folder: str) -> list[Input]:
    """The solutions with their references; or the means."""
    runs = tasks.catalog.runs_of_study(folder)
    if tasks.experiment(folder).samples:
        return [Input(Task("statistics", run), f"{run}/statistics.nc") for run in runs]
    return [tasks.solution(*split_run(run)) for run in runs]


def _all_samples(tasks: Tasks, folder: str) -> list[Input]:
    runs = tasks.catalog.runs_of_study(folder)
    return [batch for run in runs for batch in tasks.sample_batches(run)]


def _samples_and_their_table(tasks: Tasks, run: str) -> list[Input]:
    """The table comes first, since it tells of the samples that have failed."""
    folder = split_run(run)[0]
    table = Input(Task("samples_table", folder), f"{folder}/samples.csv")
    return [*tasks.sample_batches(run), table]


def _fitted_levels(tasks: Tasks, folder: str) -> list[Input]:
    levels = tasks.catalog.own_levels(folder) if tasks.experiment(folder).fit else ()
    runs = (f"{folder}/level-{level}" for level in levels)
    return [Input(Task("fit_level", run), f"{run}/fit.json") for run in runs]


def _earlier_searches(tasks: Tasks, run: str) -> list[Input]:
    folder, level = split_run(run)
    if level:
        return [_fitted_levels(tasks, folder)[level - 1]]
    starts = (f"{folder}/fit/start-{index}" for index in range(Fit.STARTS))
    return [Input(Task("fit_start", place), f"{place}.json") for place in starts]


def _of_each_case(job: str, file: str) -> Callable[[Tasks, str], list[Input]]:
    return lambda tasks, name: [Input(Task(job, c), f"{c}/{file}") for c in tasks.cases(name)]


def _finest_statistics(tasks: Tasks, folder: str) -> list[Input]:
    return _compared(tasks, folder)[-1:]


def _finest_solution(tasks: Tasks, folder: str) -> list[Input]:
    return _solutions(tasks, folder)[-1:]


def _drawn_solutions(tasks: Tasks, folder: str) -> list[Input]:
    return (
        _solutions(tasks, folder)[:3]
        if _is_on_a_line(tasks, folder)
        else _finest_solution(tasks, folder)
    )


def _errors(tasks: Tasks, folder: str) -> list[Input]:
    job = "sweep_tables" if _is_sweep(tasks, folder) else "differences"
    return [Input(Task(job, folder), f"{folder}/convergence.csv")]


def _checks(_tasks: Tasks, folder: str) -> list[Input]:
    return [Input(Task("theorem_table", folder), f"{folder}/theorem.csv")]


def _series(_tasks: Tasks, folder: str) -> list[Input]:
    return [Input(Task("diagnostics_table", folder), f"{folder}/diagnostics.csv")]


def _outcomes(tasks: Tasks, name: str) -> list[Input]:
    large = (run for run in tasks.catalog.runs([name]) if not tasks.is_small(run))
    inputs = [Input(Task("solve_case", run), f"{run}/{OUTCOME}") for run in large]
    return inputs + [Input(Task("solve_batch", b), f"{b}/{OUTCOME}") for b in tasks.batches(name)]


def _solved_cases(_tasks: Tasks, place: str) -> list[Input]:
    name = place.partition("/")[0]
    return [Input(Task("cases", name), f"{name}/{SOLVED}")]


def _shown_by_a_figure(tasks: Tasks, place: str) -> list[Input]:
    figure = tasks.own_figure(place)
    inputs = []
    for name in figure.names:
        if _is_sweep(tasks, name):
            inputs += _solved_cases(tasks, name)
        elif figure.kind == "error":
            inputs += _errors(tasks, name)
        else:
            inputs += [tasks.solution(name, level) for level in figure.levels(name)]
            inputs += [tasks.solution(*run) for run in figure.reference_runs(name)]
        if figure.figure.section.against == "seconds":
            inputs.append(Input(Task("timing", name), f"{name}/timing.csv"))
    return inputs


# What a batch does.


def _small_levels(tasks: Tasks, batch: str) -> list[Task]:
    """A reference that several cases share is solved with the first of them."""
    catalog = tasks.catalog
    cases = tasks.cases(batch)
    runs = dict.fromkeys(run for case in cases for run in catalog.runs_of_study(case))
    if any(catalog.reference_of(case) for case in cases):
        everything = catalog.studies(batch.partition("/")[0])
        earlier = everything[: everything.index(cases[0])]
        for run in (run for case in earlier for run in catalog.runs_of_study(case)):
            runs.pop(run, None)
    return [Task("solve_case", run) for run in runs if tasks.is_small(run)]


def _tables_of_cases(tasks: Tasks, name: str) -> list[Task]:
    return [task for case in tasks.cases(name) for task in tasks.of_study(case, TABLES)]


def _figures_of_cases(tasks: Tasks, place: str) -> list[Task]:
    jobs = (*FIGURES, *tasks.settings.extras)
    return [task for case in tasks.cases(place) for task in tasks.of_study(case, jobs)]


# What else a result depends on.


def _cells(tasks: Tasks, run: str) -> object:
    experiment = tasks.experiment(run)
    scheme = experiment.discretisation
    wraps = [scheme.layout == "nodes" and periodic for periodic in experiment.problem.periodic]
    return experiment.problem.domain, scheme.cells, scheme.layout, wraps


def _problem(tasks: Tasks, run: str) -> object:
    return tasks.experiment(run).fingerprint


def _measure(tasks: Tasks, folder: str) -> object:
    study = tasks.experiment(folder).study
    printed = study.published and (study.published.errors, study.published.rates)
    exact = dict(sorted(study.exact.items())) if study.against == "exact" else None
    choices = study.against, study.difference, study.label, study.norms, exact, printed
    return choices, _components(tasks, folder), reference_tables(tasks.experiment(folder))


def _random_problem(tasks: Tasks, batch: str) -> object:
    """The file's own numbers hide how its formulas depend on a parameter, so its text counts."""
    run, indices = tasks.samples_of(batch)
    experiment = tasks.experiment(run)
    return experiment.text_fingerprint, experiment.samples, indices


def _fit_problem(tasks: Tasks, start: str) -> object:
    folder, index = split_start(start)
    return tasks.experiment(folder).text_fingerprint, index


def _measured_problem(tasks: Tasks, folder: str) -> object:
    experiment = tasks.experiment(folder)
    return experiment.text_fingerprint, experiment.study.levels, experiment.title


def _components(tasks: Tasks, folder: str) -> object:
    return tasks.experiment(folder).problem.component_names


def _sweep(tasks: Tasks, folder: str) -> object:
    experiment = tasks.experiment(folder)
    return experiment.document.data.get("sweep"), experiment.study.abscissa


def _caption(tasks: Tasks, folder: str) -> object:
    experiment = tasks.experiment(folder)
    return table_caption(experiment), table_note(experiment), experiment.study.columns


def _headings(tasks: Tasks, folder: str) -> object:
    return tasks.experiment(folder).title, _components(tasks, folder), _sweep(tasks, folder)


def _all_that_is_shown(tasks: Tasks, _place: str) -> object:
    shown = []
    for name in tasks.catalog.names:
        experiment = tasks.experiment(name)
        figures = [Task("own_figure", f"{name}/figures/{figure}") for figure in experiment.figures]
        done = tasks.of_study(
            name, (*TABLES, *FIGURES, *FITS, *tasks.settings.extras, "case_figures")
        )
        shown += [name, experiment.document.data, [*map(tasks.made_from, done + figures)]]
    return shown, tasks.settings.case_figures


KINDS = {
    "mesh": Kind("solving", _is_level, facts=_cells),
    "solve": Kind("solving", _is_level, _mesh, _problem),
    "solve_case": Kind("solving", _is_level_of_a_case, facts=_problem),
    "solve_batch": Kind("solving", _is_batch, parts=_small_levels),
    "differences": Kind("tables", _is_study, _compared, _measure),
    "sample_batch": Kind("samples", _is_sample_batch, facts=_random_problem),
    "samples_table": Kind("samples", _has_samples, _all_samples),
    "statistics": Kind("samples", _is_sampled_level, _samples_and_their_table),
    "statistics_figure": Kind("figures", _has_samples, _finest_statistics, _headings),
    "fit_start": Kind("fitting", _is_start, facts=_fit_problem),
    "fit_level": Kind("fitting", _is_fitted_level, _earlier_searches),
    "fit_table": Kind("fitting", _has_fit, _fitted_levels),
    "misfit": Kind("fitting", _has_measurements, _fitted_levels, _measured_problem),
    "sweep_fits": Kind(
        "fitting", _is_sweep_of(_has_fit), _of_each_case("fit_table", "fit.csv"), _sweep
    ),
    "sweep_misfits": Kind(
        "fitting", _is_sweep_of(_has_measurements), _of_each_case("misfit", "misfit.csv"), _sweep
    ),
    "timing": Kind("timing", _is_selected, _errors),
    "comparison": Kind("typesetting", _has_columns, _errors, _caption),
    "theorem_table": Kind("tables", _is_study, _solutions, _components),
    "diagnostics_table": Kind("tables", _has_series, _solutions),
    "cases": Kind("tables", _is_sweep, _outcomes, parts=_tables_of_cases),
    "sweep_tables": Kind("tables", _is_sweep, _solved_cases, _sweep),
    "sweep_diagnostics": Kind("tables", _is_sweep_with_series, _solved_cases, _sweep),
    "latex_table": Kind("typesetting", _has_tables, _errors, _caption),
    "convergence_figure": Kind("figures", _has_tables, _errors, _headings),
    "solution_figures": Kind("figures", _is_study, _drawn_solutions, _headings),
    "theorem_figure": Kind("figures", _is_study, _checks, _headings),
    "diagnostics_figure": Kind("figures", _has_series, _series, _headings),
    "spacetime": Kind("figures", _is_on_a_line, _finest_solution, _headings),
    "animation": Kind("figures", _is_study, _finest_solution, _headings),
    "case_figures": Kind("figures", _holds_cases, _solved_cases, parts=_figures_of_cases),
    "own_figure": Kind(
        "figures", _is_own_figure, _shown_by_a_figure, lambda t, place: t.own_figure(place).facts()
    ),
    "page": Kind("overview", lambda _tasks, place: not place, facts=_all_that_is_shown),
}
