"""The numbers that one of the user's own figures plots."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from nlclaw.formulas.expression import ZERO, Expression, constant
from nlclaw.output.figures.drawing import Curve, Trait
from nlclaw.output.figures.errors import distinct_spacings, error_label
from nlclaw.output.figures.series import series_of
from nlclaw.output.figures.solutions import edges_of, spacing_label
from nlclaw.output.figures.style import number, prose
from nlclaw.output.names import setting_as_prose, spelled, typeset
from nlclaw.problem.build import quantities_for
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.model.profiles import at_points
from nlclaw.problem.sections.figures import Figure
from nlclaw.problem.sections.reader import SOLID
from nlclaw.simulation.diagnostics import nonlocal_values
from nlclaw.support.arrays import along, cell_of

_EXACT_POINTS = 2001


@dataclass(frozen=True)
class Subject:
    """A study that a figure draws on: the experiment, one of its cases, or another experiment."""

    label: Trait
    experiment: Experiment
    levels: Sequence[int]
    solution: Callable[[int], xr.Dataset]
    errors: Callable[[], pd.DataFrame]
    seconds: Callable[[int], float]
    settings: Mapping[str, str]
    """Its swept values."""
    position: float | str | None
    """Where it lies along the abscissa, if that is a swept key."""
    reference: "Subject | None" = None
    """Its reference problem on the finest level, if the figure shows that."""


def curves_of(figure: Figure, subjects: Sequence[Subject]) -> list[Curve]:
    """All the curves of a figure, from the studies that it shows."""
    titles = [_title(figure, subject) for subject in subjects]
    curves = []
    for title in dict.fromkeys(titles):
        members = [subject for subject, own in zip(subjects, titles, strict=True) if own == title]
        curves += [curve._replace(panel=title) for curve in _curves_of_some(figure, members)]
    if trait := {"times": "time", "show": "quantity"}.get(figure.panels):
        return [curve._replace(panel=curve.traits[trait].typeset) for curve in curves]
    return curves


def _title(figure: Figure, subject: Subject) -> str:
    value = subject.settings.get(figure.panels)
    return "" if value is None else prose(setting_as_prose(figure.panels, value), 40)


def _curves_of_some(figure: Figure, subjects: Sequence[Subject]) -> list[Curve]:
    if subjects[0].position is not None:
        return _over_a_key(figure, subjects)
    find = {"profile": _profiles, "series": _series, "error": _errors}[figure.kind]
    curves = [curve for subject in subjects for curve in find(figure, subject)]
    if figure.kind == "series":
        curves += _of_time_alone(figure, subjects)
    if figure.kind == "profile" and figure.section.exact is not False:
        is_line = len(curves[0].points) == 1
        curves += _exact(figure, subjects) if is_line or figure.section.exact else []
    if figure.kind == "profile":
        curves += _references(figure, subjects)
    return curves


def as_table(curves: Sequence[Curve]) -> pd.DataFrame:
    """The plotted numbers, as the figure's CSV file has them."""
    parts = []
    for curve in curves:
        grids = np.meshgrid(*curve.points.values(), indexing="ij")
        columns = {name: grid.ravel() for name, grid in zip(curve.points, grids, strict=True)}
        traits = {name: trait.text for name, trait in curve.traits.items()}
        parts.append(pd.DataFrame(traits | columns | {"value": curve.values.ravel()}))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=["value"])


def _traits(subject: Subject, text: str, level: int | None = None) -> dict[str, Trait]:
    traits = {
        "study": subject.label,
        "quantity": Trait(text, typeset(text)),
    }
    if level is not None:
        traits["level"] = Trait(str(level), spacing_label(subject.solution(level)))
    return traits


def _moment(time: float) -> dict[str, Trait]:
    return {"time": Trait(repr(time), f"$t = {number(time)}$")}


def _profiles(figure: Figure, subject: Subject) -> Iterator[Curve]:
    problem = subject.experiment.problem
    free = [axis for axis in problem.axes if axis not in figure.cut]
    for level in subject.levels:
        solution = subject.solution(level)
        edges = {axis: edges_of(solution, axis) for axis in problem.axes}
        at_the_cut = {a: int(cell_of(edges[a], np.array(at))) for a, at in figure.cut.items()}
        cut = solution.isel(at_the_cut)
        points = {axis: cut[axis].to_numpy() for axis in free}
        solid = cut[SOLID].to_numpy() if SOLID in cut.coords else None
        if solid is not None and figure.integrated:
            # Along a marginal, only what is solid throughout hides the mass.
            lines = solution[SOLID].min(figure.integrated)
            solid = lines.isel(at_the_cut, missing_dims="ignore").to_numpy()
        quantities = quantities_for(figure, subject.experiment, level)
        for time in figure.times or [float(problem.end)]:
            state = solution.sel(time=time, method="nearest")
            for text, formula in quantities:
                rest, found = nonlocal_values(
                    subject.experiment, level, formula or ZERO, state, time
                )
                variables = state.assign({n: (problem.axes, v) for n, v in found.items()})
                shown_cells = variables.isel(at_the_cut).data_vars
                values = {n: shown_cells[n].to_numpy() for n in rest.symbols if n in shown_cells}
                values |= {a: along(points[a], k, len(free)) for k, a in enumerate(free)}
                values |= {a: np.array(at) for a, at in (figure.cut | {"t": time}).items()}
                shown = rest.evaluate(values)
                shown = shown if solid is None else np.where(solid, np.nan, shown)
                traits = _traits(subject, text, level) | _moment(time)
                yield Curve(points, shown, traits, [edges[axis] for axis in free], solid)


def _references(figure: Figure, subjects: Sequence[Subject]) -> Iterator[Curve]:
    """Once for all the subjects that share one."""
    distinct = {s.reference.experiment.fingerprint: s.reference for s in subjects if s.reference}
    for reference in distinct.values():
        times = figure.times
        if reference.experiment.study.reference_file:
            # A file has only T, and no mesh of the scheme's to convolve on.
            end = float(reference.experiment.end)
            is_plain = not any(formula and formula.nonlocals for _, formula in figure.quantities)
            if not is_plain or (times and end not in times):
                continue
            times = (end,)
        for curve in _profiles(replace(figure, times=times), reference):
            traits = {**curve.traits} | {"level": Trait("reference", "reference")}
            yield curve._replace(traits=traits, is_exact=True)


def _exact(figure: Figure, subjects: Sequence[Subject]) -> list[Curve]:
    """Once for all the subjects that share it."""
    curves: dict[tuple[Expression, float | None], Curve] = {}
    for subject in subjects:
        problem = subject.experiment.problem
        exact = subject.experiment.study.exact
        free = [axis for axis in problem.axes if axis not in figure.cut]
        count = _EXACT_POINTS if len(free) == 1 else 301
        points = {axis: np.linspace(*problem.box[axis], count) for axis in free}
        for time in figure.times or [float(problem.end)]:
            for text, formula in quantities_for(figure, subject.experiment):
                fixed = {
                    name: constant(value) for name, value in (figure.cut | {"t": time}).items()
                }
                known = (formula or constant(0)).substitute(exact).substitute(fixed)
                # A steady state is one line, whatever the times. Each plane has its own panel.
                key = known, None if len(free) == 1 and figure.panels != "times" else time
                if known.symbols <= {*free} and key not in curves:
                    traits = (
                        _traits(subject, text) | {"level": Trait("exact", "exact")} | _moment(time)
                    )
                    values = at_points(known, points)
                    curves[key] = Curve(points, values, traits, [*points.values()], is_exact=True)
    return list(curves.values())


def _series(figure: Figure, subject: Subject) -> Iterator[Curve]:
    for level in subject.levels:
        for text, formula in quantities_for(figure, subject.experiment, level):
            assert formula
            parts = {n: series_of(subject.solution(level), n) for n in formula.symbols - {"t"}}
            if parts:
                points = next(iter(parts.values())).points
                values = {name: own.values for name, own in parts.items()} | {"t": points["time"]}
                yield Curve(points, formula.evaluate(values), _traits(subject, text, level))


def _of_time_alone(figure: Figure, subjects: Sequence[Subject]) -> list[Curve]:
    """Such a formula is drawn once for all the levels, and for all the subjects that share it."""
    curves: dict[str, dict[Expression, Curve]] = {text: {} for text, _ in figure.quantities}
    for subject in subjects:
        times = np.linspace(*subject.experiment.problem.box_with_time["t"], _EXACT_POINTS)
        for text, formula in quantities_for(figure, subject.experiment, subject.levels[-1]):
            if formula and formula.symbols <= {"t"}:
                curve = Curve(
                    {"time": times}, at_points(formula, {"t": times}), _traits(subject, text)
                )
                curves[text].setdefault(formula, curve)
    return [
        curve if len(own) > 1 else curve._replace(traits={"quantity": curve.traits["quantity"]})
        for own in curves.values()
        for curve in own.values()
    ]


def _over_a_key(figure: Figure, subjects: Sequence[Subject]) -> list[Curve]:
    """Each subject gives a point: an error, or a number at T."""
    points: dict[tuple[tuple[str, Trait], ...], dict[float | str, float]] = {}
    for subject in subjects:
        assert subject.position is not None
        for level, text, value in _results(figure, subject):
            traits = _traits(subject, text, level)
            if figure.kind == "error":
                traits["quantity"] = Trait(text, error_label(text))
            if figure.against.startswith(("mesh", "domain")):
                traits["level"] = Trait(str(level), f"level {level}")
            position = subject.position
            position = (
                prose(spelled(figure.against, position)) if isinstance(position, str) else position
            )
            points.setdefault(tuple(traits.items()), {})[position] = value
    curves = []
    for own, values in points.items():
        positions = np.array(list(values))
        order = positions.argsort() if positions.dtype.kind in "fi" else np.arange(positions.size)
        heights = np.array(list(values.values()))
        curves.append(Curve({figure.against: positions[order]}, heights[order], dict(own)))
    return curves


def _results(figure: Figure, subject: Subject) -> Iterator[tuple[int, str, float]]:
    errors = subject.errors().set_index("level") if figure.kind == "error" else pd.DataFrame()
    for level in subject.levels:
        for text, formula in quantities_for(figure, subject.experiment, level):
            if formula:
                end = subject.solution(level).isel(time=-1)
                values = {
                    name: end["time" if name == "t" else name].item() for name in formula.symbols
                }
                yield level, text, float(formula.evaluate(values))
            elif level in errors[text].dropna().index:
                yield level, text, float(errors[text][level])


def _errors(figure: Figure, subject: Subject) -> Iterator[Curve]:
    table = subject.errors()
    points = {"dx": distinct_spacings(table)}
    kept = table["level"].isin(subject.levels).to_numpy()
    if figure.against == "seconds":
        points = {"seconds": np.array([subject.seconds(level) for level in table["level"]])}
    for text, _ in figure.quantities:
        traits = _traits(subject, text) | {"quantity": Trait(text, error_label(text))}
        shown = {name: own[kept] for name, own in points.items()}
        yield Curve(shown, table[text].to_numpy()[kept], traits)
