"""The experiments that a run of the pipeline selects, and the folders of their results."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from nlclaw.errors import InputError, at_key, suggestion
from nlclaw.output.loading import read_source
from nlclaw.pipeline.address import Address
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.variants import Case, reference_of, sweep_cases
from nlclaw.simulation.validation import validate

_SUFFIXES = (".yaml", ".yml")
_RESERVED_NAMES = ("expected", "index.html", "readme.md")


@dataclass(frozen=True)
class Entry:
    source: Path
    experiment: Experiment
    cases: dict[str, Case] = field(default_factory=dict)
    """For a sweep, by their folders."""
    reference: str | None = None
    """The folder of the reference problem's solutions."""
    is_reference: bool = False

    @property
    def address(self) -> Address:
        return Address(self.source, self.is_reference)


class Catalog:
    def __init__(
        self, selection: Iterable[str], folders: list[Path], is_checked: bool = False
    ) -> None:
        """Unless that `is_checked` already, it validates everything, before any job starts."""
        self.entries: dict[str, Entry] = {}
        """By folder within `results`: experiments, the cases of sweeps, and reference problems."""
        self.names: list[str] = []
        self._validate = (lambda experiment, *_: experiment) if is_checked else validate
        sources = _distinct(_find(choice, folders) for choice in selection)
        while len(self.names) < len(sources):
            experiment = self._add_experiment(sources[len(self.names)])
            sources = _distinct([*sources, *_drawn_with(experiment)])

    @property
    def sweeps(self) -> list[str]:
        return [name for name in self.names if self.entries[name].cases]

    @property
    def single(self) -> list[str]:
        """The experiments without a sweep."""
        return [name for name in self.names if not self.entries[name].cases]

    def studies(self, name: str) -> list[str]:
        """An experiment's folders that have levels, tables and figures of their own."""
        return list(self.entries[name].cases or [name])

    def levels(self, names: Iterable[str]) -> list[tuple[str, int]]:
        """Each folder and level that is solved for these experiments."""
        runs = (
            (folder, level)
            for name in names
            for study in self.studies(name)
            for folder in filter(None, (study, self.entries[study].reference))
            for level in range(self.entries[study].experiment.study.levels)
        )
        return list(dict.fromkeys(runs))

    def is_on_a_line(self, folder: str) -> bool:
        return len(self.entries[folder].experiment.problem.axes) == 1

    def _add_experiment(self, source: Path) -> Experiment:
        name, experiment = source.stem, self._validate(read_source(source))
        self.names.append(name)
        if cases := {f"{name}/{case.folder}": case for case in sweep_cases(experiment)}:
            self.entries[name] = Entry(source, experiment, cases)
            for folder, case in cases.items():
                self._add_study(source, folder, case.experiment(experiment, self._validate))
        else:
            self._add_study(source, name, experiment)
        return experiment

    def _add_study(self, source: Path, folder: str, experiment: Experiment) -> None:
        reference_folder = None
        if reference := reference_of(experiment):
            self._validate(reference, experiment.study.levels - 1)
            # Cases that come to the same reference problem share its solutions.
            reference_folder = f"{source.stem}/reference-{reference.fingerprint[:8]}"
            self.entries.setdefault(reference_folder, Entry(source, reference, is_reference=True))
        self.entries[folder] = Entry(source, experiment, reference=reference_folder)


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
