"""All the cases of a sweep in one job, since starting Python takes longer than a small case.

Snakemake sees only the job's record. So each case keeps stamps of what its files were made from,
and only what is out of date is made again. A case that breaks down is noted, and stops no other.
"""

import json
import multiprocessing
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from nlclaw.errors import ComputationError, InputError
from nlclaw.pipeline.address import log_folder
from nlclaw.pipeline.catalog import Catalog
from nlclaw.pipeline.dependencies import job_fingerprint
from nlclaw.pipeline.recipes import TABLES, Recipe, level_files, recipes
from nlclaw.problem.experiment import Experiment
from nlclaw.support.files import write_text
from nlclaw.support.fingerprints import fingerprint

SOLVED, DRAWN, OUTCOME = "cases.json", "drawn.json", "outcome.json"
_STAMPS = ".made-from.json"

_work: list[Callable[[], object]] = []
"""Forked workers find their tasks here, with nothing to pickle."""


def read_record(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError):
        return dict(json.loads(path.read_text(encoding="utf-8")))
    return {}


def _write_record(path: Path, record: dict[str, Any]) -> None:
    write_text(path, json.dumps(record, ensure_ascii=False, indent=1) + "\n")


@dataclass(frozen=True)
class Sweep:
    catalog: Catalog
    name: str
    results: Path
    extras: list[str]
    checkpoint_seconds: float | None = None
    is_forced: bool = False

    @property
    def failures(self) -> dict[str, str]:
        """The cause for each case that broke down."""
        return dict(read_record(self.results / self.name / SOLVED).get("failures", {}))

    def stamp(self, folder: str, job: str) -> str:
        entry = self.catalog.entries[folder]
        solved = [self.catalog.entries[f].experiment for f in (folder, entry.reference) if f]
        earlier = [job_fingerprint("solve", experiment) for experiment in solved]
        if job == "solve":
            return earlier[0]
        earlier += [job_fingerprint("differences", entry.experiment)] * (
            job in ("latex_table", "convergence_figure")
        )
        if job == "solution_figures":
            earlier.append(self._owner_of_coefficients(folder).title)
        return fingerprint(
            job_fingerprint(job, entry.experiment), earlier, entry.experiment.study.levels
        )

    def case_recipes(self, folder: str, drawing: bool) -> dict[str, Recipe]:
        found = recipes(self.catalog, folder, self.extras)
        return {job: recipe for job, recipe in found.items() if (job not in TABLES) == drawing}

    def depends_on(self, drawing: bool, folder: str = "") -> str:
        cases = self.catalog.studies(folder or self.name)
        return fingerprint(
            [(f, self.stamp(f, job)) for f in cases for job in self.case_recipes(f, drawing)]
        )

    def solve_level(self, folder: str, level: int, threads: int = 1) -> None:
        """Its outcome is written whether or not it breaks down."""
        from nlclaw.pipeline import jobs

        experiment, logs = (
            self.catalog.entries[folder].experiment,
            log_folder(self.results, f"{folder}/level-{level}"),
        )
        mesh, solution = (self.results / file for file in level_files(folder, level))
        outcome = {"made_from": self.stamp(folder, "solve"), "failure": ""}
        solution.unlink(missing_ok=True)
        try:
            jobs.mesh(jobs.Job(experiment, [], [mesh], logs, level))
            jobs.solve(
                jobs.Job(
                    experiment, [mesh], [solution], logs, level, threads, self.checkpoint_seconds
                )
            )
        except (ComputationError, InputError) as error:
            print(f"error: {error}", file=sys.stderr)
            outcome["failure"] = str(error)
        _write_record(solution.with_name(OUTCOME), outcome)

    def solve_cases(self, elsewhere: Iterable[Path], threads: int, attempt: str) -> None:
        """`elsewhere` are the outcomes of the levels that had jobs of their own."""
        import nlclaw.output.solution_file
        import nlclaw.output.tables  # noqa: F401, once before the workers fork

        done, pending = {path.parent for path in elsewhere}, dict[str, list[int]]()
        for folder, level in self.catalog.levels([self.name]):
            is_done = self.results / folder / f"level-{level}" in done and self.is_solved(
                folder, level
            )
            if not is_done and (self.is_forced or not self.is_solved(folder, level)):
                pending.setdefault(folder, []).append(level)
        _in_parallel([partial(self._solve_levels, *item) for item in pending.items()], threads)
        cases = self.catalog.studies(self.name)
        causes = _in_parallel([partial(self._tabulate, case) for case in cases], threads)
        failures = {folder: cause for folder, cause in zip(cases, causes, strict=True) if cause}
        files = [f for run in self.catalog.levels([self.name]) for f in level_files(*run)]
        files += [
            file
            for f in cases
            for recipe in self.case_recipes(f, False).values()
            for file in recipe.outputs
        ]
        self._finish(f"{self.name}/{SOLVED}", files, attempt, failures=failures)

    def draw_cases(self, folder: str, threads: int, attempt: str) -> None:
        """`folder` is that of the sweep, or of one of its cases."""
        import nlclaw.output.figures.solutions  # noqa: F401, once before the workers fork
        from nlclaw.output.figures.remembering import remembering_text

        failures = self.failures
        cases = [case for case in self.catalog.studies(folder) if case not in failures]
        with remembering_text():
            _in_parallel([partial(self._make, case, True) for case in cases], threads)
        files = [
            file
            for f in cases
            for recipe in self.case_recipes(f, True).values()
            for file in recipe.outputs
        ]
        stamps = {case: read_record(self.results / case / _STAMPS) for case in cases}
        self._finish(f"{folder}/{DRAWN}", files, attempt, stamps=stamps)

    def is_solved(self, folder: str, level: int) -> bool:
        outcome = self._outcome(folder, level)
        is_whole = all((self.results / file).is_file() for file in level_files(folder, level))
        return outcome.get("made_from") == self.stamp(folder, "solve") and (
            is_whole or bool(outcome["failure"])
        )

    def write_tables(self, outputs: list[Path]) -> None:
        """The cases' tables, one below another."""
        import pandas as pd

        from nlclaw.analysis.convergence import FAILURE, sweep_table
        from nlclaw.output.tables import read_csv, write_csv

        cases, failures = self.catalog.entries[self.name].cases, self.failures
        for output in outputs:
            parts = {}
            for folder, case in cases.items():
                if (
                    folder not in failures
                    and (path := self.results / folder / output.name).exists()
                ):
                    is_series = output.stem == "diagnostics"
                    parts[folder] = (
                        case,
                        pd.read_csv(path, float_precision="round_trip")
                        if is_series
                        else read_csv(path),
                    )
                elif output.stem == "convergence":
                    blank = dict.fromkeys(("dx", "error", "rate"), float("nan"))
                    parts[folder] = (
                        case,
                        pd.DataFrame({"level": [0], **blank, FAILURE: failures[folder]}),
                    )
            empty = pd.DataFrame(
                columns=[
                    "level",
                    *(("time",) if output.stem == "diagnostics" else ("property", "holds", "note")),
                ]
            )
            write_csv(
                output,
                sweep_table(*map(list, zip(*parts.values(), strict=True))) if parts else empty,
            )

    def _owner_of_coefficients(self, folder: str) -> Experiment:
        """The sweep, if the case leaves its σ and kernels as they are. One picture then serves."""
        sweep, case = (self.catalog.entries[f].experiment for f in (self.name, folder))
        shown = [
            fingerprint(p.axes, p.domain, p.kernels, [(c.name, c.sigma) for c in p.components])
            for p in (sweep.problem, case.problem)
        ]
        return sweep if shown[0] == shown[1] else case

    def _outcome(self, folder: str, level: int) -> dict[str, Any]:
        return read_record(self.results / folder / f"level-{level}" / OUTCOME)

    def _solve_levels(self, folder: str, levels: list[int]) -> None:
        for level in levels:
            (logs := log_folder(self.results, f"{folder}/level-{level}")).mkdir(
                parents=True, exist_ok=True
            )
            with (logs / "solve.log").open("w", encoding="utf-8") as log, redirect_stderr(log):
                self.solve_level(folder, level)

    def _tabulate(self, folder: str) -> str:
        """Returns why the case broke down, if it did."""
        entry = self.catalog.entries[folder]
        runs = (
            (f, n)
            for f in (folder, entry.reference)
            if f
            for n in range(entry.experiment.study.levels)
        )
        cause = next(filter(None, (self._outcome(*run)["failure"] for run in runs)), "")
        try:
            if not cause:
                self._make(folder, False)
        except InputError as error:
            cause = str(error)
        for recipe in (
            recipes(self.catalog, folder, ["spacetime", "animation"]).values() if cause else ()
        ):
            for file in recipe.outputs:
                (self.results / file).unlink(missing_ok=True)
        return str(cause)

    def _make(self, folder: str, drawing: bool) -> None:
        from nlclaw.pipeline.jobs import JOBS, Job

        stamps = read_record(path := self.results / folder / _STAMPS)
        before, experiment = dict(stamps), self.catalog.entries[folder].experiment
        owner = self._owner_of_coefficients(folder)
        for job, recipe in self.case_recipes(folder, drawing).items():
            inputs, outputs = ([self.results / file for file in files] for files in recipe)
            stamp = self.stamp(folder, job)
            if self.is_forced or stamps.get(job) != stamp or not all(map(Path.is_file, outputs)):
                # Should this be killed, no old stamp may vouch for a new file.
                if stamps == before:
                    path.unlink(missing_ok=True)
                JOBS[job](Job(experiment, inputs, outputs, coefficients_from=owner))
                stamps[job] = stamp
        if not path.exists():
            _write_record(path, dict(sorted(stamps.items())))

    def _finish(self, record: str, files: list[str], attempt: str, **facts: Any) -> None:
        made = [file for file in files if (self.results / file).is_file()]
        _write_record(self.results / record, {**facts, "attempt": attempt, "files": made})


def next_attempt(results: Path, record: Path) -> str:
    """The record's own while its files are as it left them. A new one makes the job run."""
    found = read_record(record)
    is_whole = all((results / file).is_file() for file in found.get("files", ()))
    # Both a sweep's job and a case's own may draw that case.
    stamps = found.get("stamps", {}).items()
    is_whole &= all(read_record(results / case / _STAMPS) == own for case, own in stamps)
    return str(int(found.get("attempt", 0)) + (not is_whole))


def _in_parallel(tasks: list[Callable[[], Any]], threads: int) -> list[Any]:
    from nlclaw.simulation.workload import available_threads

    _work[:] = tasks
    if (workers := min(available_threads(threads), len(tasks))) <= 1:
        return [task() for task in tasks]
    results = []
    with ProcessPoolExecutor(workers, multiprocessing.get_context("fork")) as pool:
        for result in pool.map(_do, range(len(tasks))):
            results.append(result)
            if len(results) % max(1, len(tasks) // 10) == 0:
                print(f"{len(results)} of {len(tasks)} cases", flush=True)
    return results


def _do(index: int) -> object:
    return _work[index]()
