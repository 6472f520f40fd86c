"""The experiments that a run of the pipeline selects, and the folders of their results."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

from nlclaw.errors import InputError, at_key, suggestion
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.loading import read_source
from nlclaw.problem.references import given_file, reference_tables
from nlclaw.problem.variants import Case, reference_of, sweep_cases
from nlclaw.simulation.validation import validate
from nlclaw.support.fingerprints import fingerprint

_SUFFIXES = (".yaml", ".yml")
_RESERVED_NAMES = ("expected", "index.html", "readme.md")


@dataclass(frozen=True)
class Entry:
    """An experiment, a case of its sweep, or a reference problem."""

    source: Path
    build: Callable[[], Experiment]
    cases: dict[str, Case] = field(default_factory=dict)
    """For a sweep, by their folders."""
    is_reference: bool = False
    fitted_by: str = ""
    """For a reference, the study whose fitted values it takes."""

    @cached_property
    def experiment(self) -> Experiment:
        """It is built when it is first needed, since a job may need few of a sweep's cases."""
        return self.build()


class Catalog:
    """The selected experiments, with those that their figures show."""

    def __init__(self, selection: Iterable[str], folders: list[Path]) -> None:
        """`folders` are where a bare name is looked for."""
        self.entries: dict[str, Entry] = {}
        """By folder within `results`."""
        self.names: list[str] = []
        self._references: dict[str, str] = {}
        sources = _distinct(_find(choice, folders) for choice in selection)
        while len(self.names) < len(sources):
            experiment = self._add_experiment(sources[len(self.names)])
            sources = _distinct([*sources, *_drawn_with(experiment)])

    def validate(self) -> None:
        """Raises `InputError` for any mistake that can be found before a job starts."""
        for name in self.names:
            validate(self.entries[name].experiment)
            for folder, case in self.entries[name].cases.items():
                experiment = self.entries[folder].experiment
                with case.blamed():
                    validate(experiment)
            for study in self.studies(name):
                reference_tables(self.entries[study].experiment)
                if reference := self.reference_of(study):
                    validate(self.entries[reference].experiment, self._reference_levels(study)[-1])

    @property
    def sweeps(self) -> list[str]:
        """The experiments with a sweep."""
        return [name for name in self.names if self.entries[name].cases]

    @property
    def single(self) -> list[str]:
        """The experiments without a sweep."""
        return [name for name in self.names if not self.entries[name].cases]

    def has(self, place: str) -> bool:
        """Whether a folder within `results` is of a study that there is, and of a level of it."""
        study = self.study_of(place)
        if not (study and "/level-" in place.removeprefix(study)):
            return bool(study) or not place
        if self.entries[study].is_reference:
            users = (own for own, reference in self._references.items() if reference == study)
            return any(level_of(place) in self._reference_levels(own) for own in users)
        return level_of(place) in self.own_levels(study)

    def study_of(self, place: str) -> str:
        """The folder of the case, the reference or the experiment that a place lies within."""
        name, *below = place.split("/")
        return next(filter(self.entries.__contains__, ["/".join([name, *below[:1]]), name]), "")

    def experiment(self, place: str) -> Experiment:
        """That of the study that a place lies within."""
        return self.entries[self.study_of(place)].experiment

    def source(self, place: str) -> Path:
        """Its file, by a path that is the same in a copy of this folder."""
        path = self.entries[self.study_of(place)].source.absolute()
        return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path

    def cases(self, place: str) -> list[str]:
        """The studies of a sweep, of one of its batches, or of one case."""
        studies = self.studies(self.study_of(place))
        return studies[share_of(place, len(studies))] if "/batches/" in place else studies

    def own_runs(self, study: str) -> list[str]:
        """The folders of its levels."""
        return [f"{study}/level-{level}" for level in self.own_levels(study)]

    def drawn_runs(self, study: str) -> list[str]:
        """On a line the coarsest level, the finest, and one between; and else the finest alone."""
        runs = self.own_runs(study)
        if len(self.experiment(study).problem.axes) > 1:
            return runs[-1:]
        return list(dict.fromkeys([runs[0], runs[(len(runs) - 1) // 2], runs[-1]]))

    def is_in_a_sweep(self, folder: str) -> bool:
        """Whether it is that of a sweep, or lies within one."""
        return bool(self.entries[folder.partition("/")[0]].cases)

    def studies(self, name: str) -> list[str]:
        """An experiment's folders that have levels, tables and figures of their own."""
        return list(self.entries[name].cases or [name])

    def reference_of(self, study: str) -> str | None:
        """The folder of the reference problem's solutions, if the study has one."""
        return self._references.get(study)

    def fitted_study(self, folder: str) -> str:
        """The study whose fit sets the parameters of a study or of a reference, if any does."""
        entry = self.entries[folder]
        return folder if not entry.cases and entry.experiment.fit else entry.fitted_by

    def fits_behind(self, place: str) -> list[str]:
        """The files within `results` that hold the fitted values for a place, or for them all."""
        folders = (case for own in ([place] if place else self.names) for case in self.cases(own))
        studies = filter(None, map(self.fitted_study, folders))
        return [f"{self.own_runs(study)[-1]}/fit.json" for study in studies]

    def given_files(self, place: str) -> list[Path]:
        """The data that stand for the solves of a level, a case, a sweep or a figure."""
        place = place.partition("/figures/")[0]
        sweep = self.entries[place.partition("/")[0]] if place else None
        given = [name for name, case in sweep.cases.items() if case.given] if sweep else []
        runs = (run for case in given for run in self.own_runs(case))
        within = (run for run in runs if f"{run}/".startswith(f"{place}/"))
        return [given_file(self.experiment(run), level_of(run)) for run in within]

    def own_levels(self, study: str) -> range:
        """Those that it is solved on."""
        return range(self.entries[study].experiment.study.levels)

    def runs_of_study(self, study: str) -> list[str]:
        """The folders of its levels, and then of its reference's."""
        runs = self.own_runs(study)
        if reference := self.reference_of(study):
            runs += [f"{reference}/level-{level}" for level in self._reference_levels(study)]
        return runs

    def runs(self, names: Iterable[str]) -> list[str]:
        """The folders of all the levels that are solved for these experiments."""
        studies = (study for name in names for study in self.studies(name))
        return list(dict.fromkeys(run for study in studies for run in self.runs_of_study(study)))

    def _reference_levels(self, study: str) -> range:
        return self.entries[study].experiment.study.reference_levels

    def _add_experiment(self, source: Path) -> Experiment:
        name = source.stem
        experiment = read_source(source)
        self.names.append(name)
        cases = {f"{name}/{case.folder}": case for case in sweep_cases(experiment)}
        self.entries[name] = Entry(source, lambda: experiment, cases)
        for folder, case in cases.items():
            self.entries[folder] = Entry(source, partial(case.experiment, experiment))
        for folder in self.studies(name):
            document = cases[folder].document if cases else experiment.document
            if "study" in document.data:
                self._add_reference(source, folder)
        return experiment

    def _add_reference(self, source: Path, study: str) -> None:
        if reference := reference_of(self.entries[study].experiment):
            # Cases that come to the same reference problem share its solutions.
            fitted_by = self.fitted_study(study)
            identity = (
                fingerprint(reference.fingerprint, study) if fitted_by else reference.fingerprint
            )
            folder = f"{source.stem}/reference-{identity[:8]}"
            self.entries.setdefault(folder, Entry(source, lambda: reference, {}, True, fitted_by))
            self._references[study] = folder


def level_of(place: str) -> int:
    """The L of a place at or below FOLDER/level-L."""
    return int(re.findall(r"/level-(\d+)", place)[-1])


def share_of(batch: str, count: int) -> slice:
    """Which of so many items belong to the batch K-of-N."""
    number, batches = map(int, batch.rpartition("/")[2].split("-of-"))
    return slice((number - 1) * count // batches, number * count // batches)


def _drawn_with(experiment: Experiment) -> Iterator[Path]:
    """The other experiments that its figures show."""
    for name, figure in experiment.figures.items():
        with experiment.document.locating(), at_key("figures", name, "experiments"):
            for path in figure.experiments:
                try:
                    yield _find(path.name, [path.parent], here=False)
                except InputError as error:
                    raise InputError(error.cause) from None


def _find(choice: str, folders: list[Path], here: bool = True) -> Path:
    """A path, or else a name in the first of the folders that has it."""
    if here and choice.lower().endswith(_SUFFIXES) and Path(choice).is_file():
        return Path(choice)
    for folder in folders:
        names = [choice] if choice.lower().endswith(_SUFFIXES) else [choice + s for s in _SUFFIXES]
        if found := [folder / name for name in names if (folder / name).is_file()]:
            return _distinct(found)[0]
    if here and Path(choice).is_file():
        return Path(choice)
    known = {path.stem for folder in folders for s in _SUFFIXES for path in folder.glob(f"*{s}")}
    raise InputError(
        f"there is no experiment or file '{choice}'{suggestion(choice, known)}", ("experiments",)
    )


def _distinct(sources: Iterable[Path]) -> list[Path]:
    by_name: dict[str, Path] = {}
    for source in sources:
        # Some file systems do not tell upper from lower case.
        name = source.stem.lower()
        if name in _RESERVED_NAMES or name.startswith(".") or set(name) & set("{}\\\n"):
            raise InputError(f"'{source.stem}' cannot name a folder of results; rename {source}")
        if not by_name.setdefault(name, source).samefile(source):
            both = f"{by_name[name]} and {source}"
            raise InputError(
                f"two experiments have the name '{source.stem}': {both}", ("experiments",)
            )
    return list(by_name.values())
