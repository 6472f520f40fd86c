"""The `figures` section: what each of the user's own figures is to show."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from nlclaw.errors import InputError, Key, shortened, suggestion
from nlclaw.formulas.expression import Expression, variable
from nlclaw.formulas.syntax import names_in
from nlclaw.problem.model.equations import axes_left
from nlclaw.problem.schema.document import Document
from nlclaw.problem.schema.keys import NORMS, FigureSection, plain_word
from nlclaw.problem.sections.reader import Reader
from nlclaw.problem.sections.sweeps import swept_values

_INCHES = {"cm": 1 / 2.54, "mm": 1 / 25.4, "in": 1.0, "pt": 1 / 72.27}
_WIDTHS = {"column": "8.4 cm", "page": "17.4 cm"}
_ONLY_FOR = {
    **dict.fromkeys(("times", "cut", "contours", "exact", "reference"), ("profile",)),
    "zoom": ("profile", "series"),
    "against": ("error", "series"),
    "colormap": ("profile",),
}
_WORDS = {"profile": "the solution", "series": "a number over time", "error": "the error"}

Quantities = tuple[tuple[str, Expression | None], ...]


@dataclass(frozen=True)
class Figure:
    """One entry of `figures`, with its formulas read."""

    section: FigureSection
    kind: str
    """profile, series or error."""
    quantities: Quantities
    """Each as it was written, with its formula unless the figure is one of errors."""
    against: str
    """dx, seconds or a swept key; or nothing, for an axis or time."""
    panels: str
    """A swept key, times or show; or nothing."""
    levels: tuple[int, ...]
    times: tuple[float, ...]
    cut: dict[str, float]
    integrated: list[str]
    """The axes along which all that it shows are marginals. They are cut anywhere."""
    contours: tuple[float, ...] | int | None
    ranges: dict[str, tuple[float, float]]
    """Those of zoom, xlim and ylim that are given."""
    inches: tuple[float, float | None]
    experiments: tuple[Path, ...]
    style: str | Path | None


def read_figures(
    reader: Reader, document: Document, times: tuple[Fraction, ...], levels: int
) -> dict[str, Figure]:
    """Each figure by its name."""
    seen = set()
    for name in reader.file.figures:
        if not re.fullmatch(r"\w[\w-]{0,59}", name) or name.lower() in seen:
            cause = "a figure needs a name of its own, of letters, digits, - and _"
            raise InputError(f"'{shortened(name)}' is taken or no name: {cause}", ("figures", name))
        seen.add(name.lower())
    return {name: _figure(reader, document, name, times, levels) for name in reader.file.figures}


def _figure(
    reader: Reader, document: Document, name: str, times: tuple[Fraction, ...], levels: int
) -> Figure:
    section = reader.file.figures[name]
    key = ("figures", name)
    kind, quantities = _quantities(reader, section, (*key, "show"))
    for option in section.model_fields_set & set(_ONLY_FOR):
        if kind not in _ONLY_FOR[option]:
            raise InputError(f"this does not apply to a figure of {_WORDS[kind]}", (*key, option))
    left = axes_left([f for _, f in quantities if f], reader.axes, reader.file.odes)
    integrated = [axis for axis in reader.axes if axis not in left]
    cut = _cut(reader, section, key, integrated) if kind == "profile" else {}
    if section.log == "color" and kind != "profile":
        raise InputError("this needs a plane, and the figure is none", (*key, "log"))
    words: dict[str, tuple[str, ...]] = {"against": ("dx", "seconds") if kind == "error" else ()}
    words["panels"] = ("times", "show") if kind == "profile" else ("show",)
    against, panels = (
        _word_or_key(reader, (*key, o), getattr(section, o), w) for o, w in words.items()
    )
    if against and against == panels:
        raise InputError("this key is the abscissa already", (*key, "panels"))
    chosen = range(levels) if section.levels == ["all"] or kind == "error" else [levels - 1]
    if section.levels not in (None, ["all"]):
        chosen = [reader.whole((*key, "levels"), n, 0, levels - 1) for n in section.levels or ()]
    contours: tuple[float, ...] | int | None = None
    if section.contours and isinstance(document.data["figures"][name]["contours"], str):
        contours = reader.whole((*key, "contours"), section.contours[0], 1, 200)
    elif section.contours:
        values = {float(reader.number((*key, "contours"), text)) for text in section.contours}
        contours = tuple(sorted(values))
    ranges = {
        option: tuple(map(float, reader.extent((*key, option), ends)))
        for option in ("zoom", "xlim", "ylim")
        if (ends := getattr(section, option))
    }
    if kind == "profile" and section.zoom:
        low, high = next(ends for axis, ends in reader.box.items() if axis not in cut)
        if not (ranges["zoom"][0] < high and low < ranges["zoom"][1]):
            raise InputError(f"this lies outside the domain, [{low:g}, {high:g}]", (*key, "zoom"))
    style: str | Path | None = section.style
    if section.style and section.style.endswith((".mplstyle", "rc")):
        style = document.path_at((*key, "style"), section.style)
    return Figure(
        section,
        kind,
        quantities,
        against,
        panels,
        tuple(dict.fromkeys(chosen)),
        _times(reader, section, (*key, "times"), times),
        cut,
        integrated,
        contours,
        ranges,  # type: ignore[arg-type]
        (
            _inches((*key, "width"), section.width),
            _inches((*key, "height"), section.height) if section.height else None,
        ),
        tuple(document.path_at((*key, "experiments"), n) for n in section.experiments or ()),
        style,
    )


def _word_or_key(reader: Reader, key: Key, text: str | None, words: tuple[str, ...]) -> str:
    swept = swept_values(reader)
    if text is None or text in swept:
        return text or ""
    if plain_word(text) not in words:
        cause = f"expected {' or '.join([*words, 'a swept key'])}, not '{shortened(text)}'"
        raise InputError(cause + suggestion(text, [*words, *swept]), key)
    return plain_word(text)


def _quantities(reader: Reader, section: FigureSection, key: Key) -> tuple[str, Quantities]:
    file = reader.file
    texts = section.show or (["error"] if section.against else list(file.components))
    kinds = [kind for kind in dict.fromkeys(_kind_of(reader, key, text) for text in texts) if kind]
    if kinds[1:]:
        raise InputError(f"one figure cannot show {_WORDS[kinds[0]]} and {_WORDS[kinds[1]]}", key)
    is_of_a_profile = any(
        "series" not in _ONLY_FOR[o] for o in section.model_fields_set & {*_ONLY_FOR}
    )
    (kind,) = kinds or ["profile" if is_of_a_profile else "series"]
    if kind == "error" and (others := [t for t in texts if not _kind_of(reader, key, t)]):
        raise InputError(f"one figure cannot show the error and {others[0]}", key)
    return kind, tuple((text, read_quantity(reader, key, kind, text)) for text in texts)


def read_quantity(reader: Reader, key: Key, kind: str, text: str) -> Expression | None:
    """The formula of what a figure of some kind shows. An error has none."""
    file = reader.file
    numbers = [*file.diagnostics, *file.odes, "t"]
    if kind == "series":
        return variable(text) if text in numbers else reader.formula_with(key, text, numbers)
    allowed = [*file.components, *reader.axes, "t", *file.odes, "conv(...)", "integral(...)"]
    return reader.formula(key, text, allowed) if kind == "profile" else None


def _kind_of(reader: Reader, key: Key, text: str) -> str:
    """Empty for a formula of t and the ODE variables, which fits a profile and a series."""
    file = reader.file
    own = {*file.components, *file.define, *file.fields, *file.parameters}
    if text in (*file.diagnostics, *file.odes) or (names_in(text) - own) & {*file.diagnostics}:
        return "series"
    errors = {"error", *(f"error_{name}" for name in file.components)}
    errors |= {f"{norm}_error" for norm in NORMS if norm in file.study.norms}
    errors |= {"mesh_error"} if file.study.abscissa else set()
    if text in errors - own:
        return "error"
    if text in {f"{norm}_error" for norm in NORMS} - own:
        raise InputError(f"'{text}' needs its norm under study.norms", key)
    formula = read_quantity(reader, key, "profile", text)
    return "" if formula and formula.symbols <= {"t", *file.odes} else "profile"


def _cut(
    reader: Reader, section: FigureSection, key: Key, integrated: list[str]
) -> dict[str, float]:
    cut = {axis: reader.box[axis][0] for axis in integrated}
    for axis, text in section.cut.items():
        if axis not in reader.axes:
            raise InputError(f"unknown axis{suggestion(axis, reader.axes)}", (*key, "cut", axis))
        low, high = reader.box[axis]
        cut[axis] = float(reader.number((*key, "cut", axis), text))
        if not low <= cut[axis] <= high:
            cause = f"this lies outside the domain, [{low:g}, {high:g}]"
            raise InputError(cause, (*key, "cut", axis))
    left = len(reader.axes) - len(cut)
    if left not in (1, 2):
        raise InputError(f"a cut must leave one axis or two, and this leaves {left}", (*key, "cut"))
    dimensions = {"contours": 2, "colormap": 2, "zoom": 1, "panels": 1}
    for option, needed in (dimensions | {"log": 1 + (section.log == "color")}).items():
        if getattr(section, option) and left != needed:
            cause = f"this needs {'a plane' if needed == 2 else 'a line'}, and the figure is none"
            raise InputError(f"{cause}; see the key 'cut'", (*key, option))
    return cut


def _times(
    reader: Reader, section: FigureSection, key: Key, stored: tuple[Fraction, ...]
) -> tuple[float, ...]:
    """If there are none, each solution shows its last."""
    if section.times == ["all"]:
        return tuple(map(float, stored))
    times = [float(reader.number(key, text)) for text in section.times or ()]
    for time in times:
        if not any(math.isclose(time, other, rel_tol=1e-9) for other in stored):
            raise InputError(f"the time {time:g} is not stored; add it to time.outputs", key)
    return tuple(dict.fromkeys(times))


def _inches(key: Key, text: str) -> float:
    found = re.fullmatch(r"(\d+\.?\d*) *(cm|mm|in|pt)", _WIDTHS.get(plain_word(text), text).strip())
    if not found or not 1 <= (inches := float(found[1]) * _INCHES[found[2]]) <= 40:
        raise InputError("expected column, page, or a length from 1 in to 40 in, as 8.4 cm", key)
    return inches
