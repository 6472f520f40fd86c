"""The experiments that a run of the pipeline selects, and the folders of their results."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from nlclaw.errors import InputError, suggestion
from nlclaw.loading import read_source
from nlclaw.pipeline.address import Address
from nlclaw.problem.build import check_size
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.variants import reference_of, sweep_cases

_SUFFIXES = (".yaml", ".yml")
_RESERVED_NAMES = ("expected", "index.html", "readme.md")


@dataclass(frozen=True)
class Entry:
    address: Address
    experiment: Experiment
    cases: dict[str, str] = field(default_factory=dict)
    """For a sweep: each case's folder and label."""
    reference: str | None = None
    """The folder of the reference problem's solutions."""


class Catalog:
    """Validates everything at once, so that a mistake is found before any job starts."""

    def __init__(self, selection: Iterable[str], folders: list[Path]) -> None:
        self.entries: dict[str, Entry] = {}
        """By folder within `results`: experiments, the cases of sweeps, and reference problems."""
        self.names: list[str] = []
        for source in _distinct(_find(choice, folders) for choice in selection):
            self._add_experiment(source)

    @property
    def sweeps(self) -> list[str]:
        return [name for name in self.names if self.entries[name].cases]

    @property
    def studies(self) -> list[str]:
        """The folders that have levels, tables and figures of their own."""
        return [folder for name in self.names for folder in self.entries[name].cases or [name]]

    def levels(self) -> dict[tuple[str, int], None]:
        """Each folder and level that is solved."""
        return {
            (folder, level): None
            for study in self.studies
            for folder in filter(None, (study, self.entries[study].reference))
            for level in range(self.entries[study].experiment.study.levels)
        }

    def is_on_a_line(self, folder: str) -> bool:
        return len(self.entries[folder].experiment.problem.axes) == 1

    def files(self, extras: list[str]) -> list[str]:
        """Every result, with the optional figures in `extras`."""
        files = [
            f"{f}/level-{level}/{n}.nc" for f, level in self.levels() for n in ("mesh", "solution")
        ]
        for folder in [*self.studies, *self.sweeps]:
            names, figures = ["convergence.csv", "convergence.tex", "theorem.csv"], ["convergence"]
            if not self.entries[folder].cases:
                figures += ["solution", "coefficients", "theorem"]
                figures += ["spacetime"] * ("spacetime" in extras and self.is_on_a_line(folder))
                names += ["animation.gif"] * ("animation" in extras)
            names += [f"{figure}.{suffix}" for figure in figures for suffix in ("pdf", "png")]
            files += [f"{folder}/{name}" for name in names]
        return files

    def _add_experiment(self, source: Path) -> None:
        name, experiment = source.stem, read_source(source)
        self.names.append(name)
        if not (cases := sweep_cases(experiment)):
            self._add_study(name, name, Address(source), experiment)
            return
        labels = {f"{name}/{case.folder}": case.label for case in cases}
        self.entries[name] = Entry(Address(source), experiment, labels)
        for folder, case in zip(labels, cases, strict=True):
            self._add_study(name, folder, Address(source, case.folder), case.experiment(experiment))

    def _add_study(self, name: str, folder: str, address: Address, experiment: Experiment) -> None:
        reference_folder = None
        if reference := reference_of(experiment):
            with reference.document.locating():
                check_size(reference, experiment.study.levels - 1, ("study", "reference"))
            # Cases that come to the same reference problem share its solutions.
            reference_folder = f"{name}/reference-{reference.fingerprint[:8]}"
            entry = Entry(Address(address.source, address.case, is_reference=True), reference)
            self.entries.setdefault(reference_folder, entry)
        self.entries[folder] = Entry(address, experiment, reference=reference_folder)


def _find(choice: str, folders: list[Path]) -> Path:
    """A path, or else a name in the first of the folders that has it."""
    if choice.lower().endswith(_SUFFIXES) and Path(choice).is_file():
        return Path(choice)
    for folder in folders:
        names = [choice] if choice.lower().endswith(_SUFFIXES) else [choice + s for s in _SUFFIXES]
        if found := [folder / name for name in names if (folder / name).is_file()]:
            return _distinct(found)[0]
    if Path(choice).is_file():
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
