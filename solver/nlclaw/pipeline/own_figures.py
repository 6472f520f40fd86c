"""The user's own figures: which studies each draws on, and the checks of that."""

import math
from collections.abc import Callable
from pathlib import Path

from nlclaw.errors import InputError, at_key, suggestion
from nlclaw.formulas.pairs import is_in_an_integral
from nlclaw.output.names import mathtext_fault, setting_as_prose, speaks_for_itself
from nlclaw.pipeline.catalog import Catalog
from nlclaw.problem.build import quantities_for
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.references import reference_tables
from nlclaw.problem.schema.keys import plain_word
from nlclaw.problem.sections.figures import Figure
from nlclaw.problem.variants import Case, setting_text, swept_columns

_NO_KEYS = {"", "dx", "seconds", "times", "show"}


class OwnFigure:
    """One entry of an experiment's `figures`, among the selected experiments."""

    def __init__(self, catalog: Catalog, name: str, figure: str) -> None:
        self._catalog = catalog
        self._name = name
        self._key = ("figures", figure)
        self._experiment = catalog.entries[name].experiment
        self.figure = self._experiment.figures[figure]
        self.kind = self.figure.kind
        self._keys_apart = {self.figure.against, self.figure.panels} - _NO_KEYS
        """The swept keys that its abscissa and its panels show."""
        paths = self.figure.experiments
        others = (path.name if path.name in catalog.names else path.stem for path in paths)
        self.names = list(dict.fromkeys([name, *others]))
        """The experiments that it shows."""

    def check(self) -> None:
        """Raises `InputError` for whatever would keep it from being drawn."""
        with self._experiment.document.locating():
            for folder, label in self.labels().items():
                study = self._catalog.entries[folder].experiment
                with at_key(*self._key):
                    _check_study(self.figure, self._experiment, study, label)
                    if missing := self._keys_apart - self.settings(folder).keys():
                        raise InputError(f"{label} does not sweep {missing.pop()}")
            _check_text(self.figure, self._key)

    def facts(self) -> object:
        """All that the picture depends on, besides the results that it reads."""
        figure = self.figure
        style = figure.style.read_bytes() if isinstance(figure.style, Path) else None
        studies = []
        for folder, label in self.labels().items():
            study = self._catalog.entries[folder].experiment
            quantities = quantities_for(figure, study)
            shown = reference_tables(study) if self.shows_reference(folder) else None
            is_nonlocal = any(formula and formula.nonlocals for _, formula in quantities)
            kernels = study.text_fingerprint if is_nonlocal else None
            studies.append(
                (
                    folder,
                    label,
                    self.settings(folder),
                    study.study.exact,
                    quantities,
                    shown,
                    kernels,
                )
            )
        numbers = figure.times, figure.cut, figure.contours, figure.ranges, figure.levels
        return figure.section, numbers, style, studies

    def results(self) -> list[str]:
        """The files within `results` that it reads. One file stands for all those of a sweep."""
        files = []
        for name in self.names:
            if name in self._catalog.sweeps:
                files.append(f"{name}/cases.json")
            elif self.kind == "error":
                files.append(f"{name}/convergence.csv")
            else:
                runs = [*((name, level) for level in self.levels(name)), *self.reference_runs(name)]
                files += [f"{study}/level-{level}/solution.nc" for study, level in runs]
            if self.figure.against == "seconds":
                files.append(f"{name}/timing.csv")
        return files

    def levels(self, folder: str) -> list[int]:
        """Those that it shows of a study."""
        return _levels(self.figure, self._catalog.entries[folder].experiment)

    def shows_reference(self, folder: str) -> bool:
        """By default, a figure along a line shows a reference that is the same for all levels."""
        experiment = self._catalog.entries[folder].experiment
        study = experiment.study
        is_fixed = study.reference_level is not None or study.reference_file is not None
        is_line = len(experiment.problem.axes) - len(self.figure.cut) == 1
        wanted = self.figure.section.reference
        is_wanted = is_fixed and is_line if wanted is None else wanted
        return is_wanted and self.kind == "profile" and study.against == "reference"

    def reference_runs(self, folder: str) -> list[tuple[str, int]]:
        """The folder and the level of the reference solution that it shows of a study, if any."""
        reference = self._catalog.reference_of(folder)
        level = self._catalog.entries[folder].experiment.study.reference_levels[-1]
        return [(reference, level)] if reference and self.shows_reference(folder) else []

    def labels(self) -> dict[str, str]:
        """For the folder of each study that it shows: what tells it from the others."""
        return self._named(_setting, {self.figure.against})

    def legend(self) -> dict[str, str]:
        """The same as prose, without what the panels tell."""
        return self._named(setting_as_prose, self._keys_apart)

    def settings(self, folder: str) -> dict[str, str]:
        """The swept values of a study, as they were written."""
        case = self._catalog.entries[folder.partition("/")[0]].cases.get(folder)
        return case.settings if case else {}

    def position(self, folder: str) -> float | str | None:
        """Where a study lies along the abscissa, if that is a swept key."""
        if self.figure.against not in self._keys_apart:
            return None
        cases = self._catalog.entries[folder.partition("/")[0]].cases
        values = swept_columns(list(cases.values()))[self.figure.against]
        value: float | str = values[list(cases).index(folder)]
        return value

    def _named(self, phrase: Callable[[str, str], str], left_out: set[str]) -> dict[str, str]:
        labels = {}
        for name in self.names:
            cases = self._catalog.entries[name].cases
            if name == self._name:
                cases = self._chosen(cases)
            if not cases:
                labels[name] = name
                continue
            keys = [key for key in next(iter(cases.values())).settings if key not in left_out]
            varying = [key for key in keys if len({c.settings[key] for c in cases.values()}) > 1]
            for folder, case in cases.items():
                parts = [name] if len(self.names) > 1 else []
                parts += [phrase(key, case.settings[key]) for key in varying]
                labels[folder] = ", ".join(parts) or name
        return labels

    def _chosen(self, cases: dict[str, Case]) -> dict[str, Case]:
        keys = next(iter(cases.values())).settings if cases else {}
        for key, texts in self.figure.section.cases.items():
            if key not in keys:
                raise InputError(
                    f"this is not swept{suggestion(key, keys)}", (*self._key, "cases", key)
                )
            present = {
                plain_word(case.settings[key]): case.settings[key] for case in cases.values()
            }
            if missing := [text for text in texts if plain_word(text) not in present]:
                cause = (
                    f"'{missing[0]}' is not among the swept values: {', '.join(present.values())}"
                )
                raise InputError(cause, (*self._key, "cases", key))
            wanted = {present[plain_word(text)] for text in texts}
            cases = {folder: case for folder, case in cases.items() if case.settings[key] in wanted}
        return cases


def _setting(key: str, text: str) -> str:
    return text.strip("{}") if speaks_for_itself(key, text) else setting_text(key, text)


def _levels(figure: Figure, experiment: Experiment) -> list[int]:
    levels = range(experiment.study.levels)
    if figure.section.levels is None:
        return list(levels if figure.kind == "error" else levels[-1:])
    return list(levels if figure.section.levels == ["all"] else figure.levels)


def _check_study(figure: Figure, own: Experiment, other: Experiment, label: str) -> None:
    problem = other.problem
    study = other.study
    lacks = [f"level {level}" for level in _levels(figure, other) if level >= study.levels]
    lacks += [
        f"the stored time {t:g}"
        for t in figure.times
        if not any(math.isclose(t, s, rel_tol=1e-9) for s in other.times)
    ]
    names = {
        "profile": [*problem.component_names, *problem.ode_names, *problem.axes, "t"],
        "series": [] if other.given else [*other.series_names, "t"],
        "error": [
            "error",
            *(["mesh_error"] if study.abscissa else []),
            *(f"{n}_error" for n in study.norms),
            *(f"error_{n}" for n in problem.component_names),
        ],
    }[figure.kind]
    for text, formula in figure.quantities:
        lacks += sorted((formula.variables if formula else {text}) - {*names})
        kernels = {node.name for node in formula.nonlocals if node.name} if formula else set()
        declared = other.document.data.get("kernels", {})
        lacks += [
            f"the kernel {name}"
            for name in sorted(kernels - {*declared})
            if not is_in_an_integral(name)
        ]
    if figure.kind == "profile" and problem.axes != own.problem.axes:
        lacks.append(f"the axes {', '.join(own.problem.axes)} alone")
    if figure.section.exact and other is own:
        needed = {name for _, f in figure.quantities for name in (f.symbols if f else ())}
        lacks += [
            f"an exact formula for {n}"
            for n in needed & {*problem.component_names} - {*study.exact}
        ]
    if figure.against == "seconds" and other.given:
        lacks.append("a run time")
    if figure.section.reference and other is own and study.against != "reference":
        lacks.append("a reference")
    if lacks:
        remedy = "; choose the others with the key cases" if other.given else ""
        raise InputError(f"the figure needs {lacks[0]}, which {label} does not have{remedy}")


def _check_text(figure: Figure, key: tuple[str, str]) -> None:
    """Matplotlib is imported only if there is something for it to judge."""
    section = figure.section
    texts = [(name, getattr(section, name) or "") for name in ("title", "xlabel", "ylabel")]
    for name, text in [*texts, *(("labels", label) for label in section.labels or ())]:
        dollars = text.count("$") - text.count(r"\$")
        if dollars and dollars % 2 == 0 and (fault := mathtext_fault(text)):
            raise InputError(f"the mathematics cannot be typeset: {fault}", (*key, name))
    if section.colormap:
        from matplotlib import colormaps

        if section.colormap not in colormaps:
            cause = f"unknown colour map{suggestion(section.colormap, colormaps)}"
            raise InputError(cause, (*key, "colormap"))
    if isinstance(figure.style, Path):
        if not figure.style.is_file():
            raise InputError(f"there is no file {figure.style}", (*key, "style"))
    elif figure.style:
        import matplotlib.style

        if figure.style not in (known := [*matplotlib.style.available, "default"]):
            raise InputError(f"unknown style{suggestion(figure.style, known)}", (*key, "style"))


def check_figures(catalog: Catalog) -> None:
    """Checks those of all the selected experiments."""
    for name in catalog.names:
        for figure in catalog.entries[name].experiment.figures:
            OwnFigure(catalog, name, figure).check()
