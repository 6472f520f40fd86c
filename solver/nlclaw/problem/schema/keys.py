"""The keys of an experiment file. These models also give the JSON schema for editors."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    TypeAdapter,
    ValidationError,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import PydanticCustomError

from nlclaw.errors import InputError, Key, shortened, suggestion

FORMAT_VERSION = 1
BOUNDARY_WORDS = ("zero", "outflow", "wall", "even", "odd")
"""The conditions that are written as a word."""
BOUNDARY_KEYS = ("inflow", "gradient")
"""The conditions that are written as {key: formula}. A bare formula has the key `value`."""
NORMS = ("l2", "max", "wasserstein")
"""Those that a study may take besides L¹."""
SPREADSHEETS = (".xlsx", ".xlsm")
SECONDS_IN = {"s": 1, "min": 60, "h": 3600, "d": 86400}
_TIME_UNITS = {
    1e-9: "ns|nanoseconds?",
    1e-6: "us|µs|microseconds?",
    1e-3: "ms|milliseconds?",
    1: "s|secs?|seconds?",
    60: "mins?|minutes?",
    3600: "h|hrs?|hours?",
    86400: "d|days?",
}
_MARKS = {"point": ".", "comma": ",", "semicolon": ";", "space": " ", "tab": "\t", "\\t": "\t"}
_SHAPES: dict[type, str] = {str: "<text>", dict: "<mapping>", list: "<list>"}


def plain_word(text: object) -> str:
    """The same in whatever case and with whatever dash it was written."""
    return re.sub(r"[\s_‐‑–—−-]+", "-", str(text).strip().lower())


def choice(text: object, words: Collection[str]) -> str:
    """One of some words, in any of its spellings."""
    word = plain_word(text)
    if word not in words:
        raise InputError(f"unknown value '{shortened(text)}'{suggestion(word, words)}")
    return word


def _one_of(*words: str) -> BeforeValidator:
    return BeforeValidator(lambda text: choice(text, words))


def _by_shape(*others: str) -> Discriminator:
    """Picks a union's member by the value's shape, so that a mistake gives one error."""

    def shape(value: object) -> str:
        found = _SHAPES.get(type(value), "<array>")
        return found if found in others else others[0]

    return Discriminator(shape)


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _truth_or_weights(text: object) -> bool | str:
    if plain_word(text) == "weights":
        return "weights"
    try:
        return TypeAdapter(bool).validate_python(text)
    except ValidationError:
        raise InputError("expected true, false or weights") from None


def _character(allowed: str) -> BeforeValidator:
    """One character, or its name."""

    def character(text: object) -> str:
        found = _MARKS.get(str(text).lower(), str(text))
        if not re.fullmatch(allowed, found):
            raise InputError(f"'{shortened(text)}' is no character that can stand here")
        return found

    return BeforeValidator(character)


Formula = Annotated[str, WithJsonSchema({"type": ["string", "number"]})]
Interval = Annotated[list[Formula], Field(min_length=2, max_length=2)]
_Text = Annotated[Formula, Tag("<text>")]
_Mapping = Annotated[dict[str, Formula], Tag("<mapping>")]
PerAxis = Annotated[_Text | _Mapping, _by_shape("<text>", "<mapping>")]
_SCALAR = {"type": ["string", "number"]}
AnyNumberOf = Annotated[
    list[Formula],
    BeforeValidator(_listed),
    WithJsonSchema({"anyOf": [_SCALAR, {"type": "array", "items": _SCALAR}]}),
]
OneOrMore = Annotated[AnyNumberOf, Field(min_length=1)]


class Section(BaseModel):
    """A part of the file, in which an unknown key is refused with a suggestion."""

    model_config = ConfigDict(extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data if isinstance(data, dict) else ():
            if key not in known:
                hint = suggestion(key, known)
                if key.count(")") > key.count("("):
                    hint = "; inside {...}, a formula with a comma needs quotes"
                raise PydanticCustomError("unknown_key", "", {"key": key, "hint": hint})
        return data


S = TypeVar("S", bound=Section)


class DataFile(Section):
    """Data from a file, with what to take from it."""

    file: Annotated[Any, WithJsonSchema({"type": "string"})] = Field(
        description="A table, a NetCDF file or a picture, relative to this one"
    )
    variable: str | None = Field(None, description="The column or variable")
    time: Formula | None = Field(None, description="Which one of the stored times to take")
    columns: (
        Annotated[
            Annotated[list[str], Tag("<list>")] | Annotated[dict[str, str], Tag("<mapping>")],
            _by_shape("<list>", "<mapping>"),
        ]
        | None
    ) = Field(None, description="Names for all the columns; or the file's name: ours")
    places: dict[str, OneOrMore] = Field({}, description="A station's name: its position")
    select: dict[str, OneOrMore] = Field({}, description="Column: the value of the rows to keep")
    combine: Annotated[Literal["sum", "mean"], _one_of("sum", "mean")] | None = Field(
        None, description="What to make of the rows that share their coordinates"
    )
    missing: AnyNumberOf | None = Field(None, description="The codes that stand for a gap")
    separator: Annotated[str, _character(r'[^\w"\n]')] | None = None
    decimal: Annotated[str, _character("[.,]")] | None = None
    thousands: Annotated[str, _character("[.,'’ ]")] | None = None
    date_format: str | None = Field(None, description="As for strptime, such as %d/%m/%Y %H:%M")
    sheet: Formula | None = Field(None, description="The name of a spreadsheet's sheet")
    matrix: dict[str, Interval] | None = Field(
        None, description="For a bare matrix: [first, last] of its rows, and of its columns"
    )
    interpolate: dict[
        str, Annotated[Literal["linear", "constant"], _one_of("linear", "constant")]
    ] = Field({}, description="By default constant along the axes, and linear in t")


Profile = Annotated[
    _Text
    | Annotated[DataFile, Tag("<mapping>")]
    | Annotated[Any, WithJsonSchema({"not": {}}), Tag("<array>")],
    _by_shape("<text>", "<mapping>", "<array>"),
]


class Distance(Section):
    """The length of the shortest way to a goal, around the obstacle."""

    distance_to: Formula = Field(description="A set: where this formula of the axes is not 0")
    cells: Formula | None = Field(None, description="Of its grid, along the longest axis")


def _kind_of_field(value: object) -> str:
    is_distance = isinstance(value, dict) and "file" not in value
    return "<distance>" if is_distance else "<profile>"


FieldEntry = Annotated[
    Annotated[Profile, Tag("<profile>")] | Annotated[Distance, Tag("<distance>")],
    Discriminator(_kind_of_field),
]


class KernelSection(Section):
    """A kernel in space, or one in time for a memory."""

    formula: Formula | None = Field(None, description="Of the axes; or of t, for a memory")
    data: Profile | None = Field(None, description="In place of formula; it gives the support too")
    axes: OneOrMore | None = Field(None, description="Those along which it acts; by default all")
    support: dict[str, Interval] | None = Field(
        None, description="Axis (or t): [low, high]; zero outside this box"
    )
    normalize: Annotated[Literal[True, False, "weights"], BeforeValidator(_truth_or_weights)] = (
        Field(False, description="Divide by its exact integral; or by each level's sum of weights")
    )


class TermSection(Section):
    """One term f(σU) ν of a flux."""

    flux: PerAxis = Field("u", description="f, a formula of u; or one for each axis")
    velocity: PerAxis = Field(description="ν, a formula of conv(...), components, the axes and t")


class ComponentSection(Section):
    """One equation, with its initial data."""

    initial: Profile | None = Field(None, description="A formula of the axes, or a data file")
    flux: PerAxis | None = Field(None, description="f, a formula of u; or one for each axis")
    sigma: Profile = Field("1", description="σ > 0, a formula of the axes, or a data file")
    velocity: PerAxis | None = Field(None, description="ν; or one for each axis")
    fluxes: list[TermSection] | None = Field(None, description="Several terms, which add up")
    source: Formula = Field("0", description="S, a formula of all that a velocity may hold")
    diffusion: PerAxis = Field("0", description="D ≥ 0, of u, the axes and t; or axis: formula")
    exact: Formula | None = Field(None, description="The solution, a formula of the axes and t")


class OdeSection(Section):
    """One ordinary differential equation."""

    initial: Formula | None = Field(None, description="A number")
    rate: Formula = Field(description="A formula of all that a diagnostic may hold")
    exact: Formula | None = Field(None, description="The solution, a formula of t")


class Regularly(Section):
    """Times at a regular interval."""

    every: Formula = Field(description="The interval between stored times")


Outputs = Annotated[
    Annotated[list[Formula], Tag("<list>")] | Annotated[Regularly, Tag("<mapping>")],
    _by_shape("<list>", "<mapping>"),
]


class TimeSection(Section):
    """The start, the end and the stored times."""

    start: Formula | None = Field(None, description="The first time; by default 0")
    end: Formula = Field(description="The final time T")
    outputs: Outputs | None = Field(None, description="The times to store; T always is")
    origin: str | None = Field(None, description="The date of t = 0, for data that hold dates")
    unit: Annotated[Literal["s", "min", "h", "d"], _one_of(*SECONDS_IN)] | None = None

    def units_in(self, word: str) -> float:
        """How many of `unit` the one that a file names has; 1 if either is not known."""
        for seconds, spellings in _TIME_UNITS.items():
            if self.unit and re.fullmatch(spellings, word.lower()):
                return seconds / SECONDS_IN[self.unit]
        return 1.0


class OwnFormula(Section):
    """A formula in place of a built-in choice."""

    formula: Formula


class OwnTableau(Section):
    """The Butcher tableau of an explicit Runge–Kutta method."""

    a: list[list[Formula]]
    b: list[Formula] = Field(min_length=1)
    c: list[Formula] | None = Field(None, description="If given, the sums of the rows of a")


_Name = Annotated[str, BeforeValidator(plain_word), Tag("<text>")]
NameOrFormula = Annotated[
    _Name | Annotated[OwnFormula, Tag("<mapping>")], _by_shape("<text>", "<mapping>")
]
NameOrTableau = Annotated[
    _Name | Annotated[OwnTableau, Tag("<mapping>")], _by_shape("<text>", "<mapping>")
]


class SchemeSection(Section):
    """The numerical method."""

    flux: NameOrFormula | None = Field(
        None, description="By default godunov; lax-friedrichs beside theta or lambda: paper"
    )
    limiter: NameOrFormula | None = Field(None, description="At order 2; by default mc")
    integrator: NameOrTableau | None = Field(None, description="From order 2")
    step: dict[str, Formula] | None = Field(
        None, description="A whole step of your own: name: formula, in order, ending with u"
    )
    theta: PerAxis | None = Field(None, description="θ; by default 1/3, less where σ needs it")
    mesh_ratio: Formula | None = Field(
        None, alias="lambda", description="Δt over the least Δx: a formula of dx, auto or paper"
    )
    cfl: Formula | None = Field(None, description="The share of the longest step; by default 0.9")
    longest_step: Formula | None = Field(None, description="No chosen Δt is longer; may use dx")
    time_tolerance: Formula | None = Field(None, description="The error in time on level 0")
    viscosity: Annotated[Literal["equal", "by-speed"], _one_of("equal", "by-speed")] | None = Field(
        None, description="Whether lax-friedrichs gives what is slow a smaller θ"
    )
    faces: Annotated[Literal["passage", "point"], _one_of("passage", "point")] | None = Field(
        None, description="What a face sees of a gate or a door; point for the paper's scheme"
    )
    sources: Annotated[Literal["explicit", "implicit"], _one_of("explicit", "implicit")] = (
        "explicit"
    )
    kernel_quadrature: Annotated[
        Literal["average", "point", "edge"], _one_of("average", "point", "edge")
    ] = "average"
    convolution_tolerance: Formula | None = Field(None, description="0 is the full sum")
    order: Formula | None = Field(
        None, description="1, 2, 3 or 5. By default 2; 1 beside flux, theta, step or lambda: paper"
    )
    engine: Annotated[
        Literal["auto", "numpy", "compiled"], _one_of("auto", "numpy", "compiled")
    ] = "auto"


class MeshSection(Section):
    """The cells of level 0, and the number of levels."""

    dx: PerAxis | None = Field(None, description="Δx of level 0; or one for each axis")
    cells: PerAxis | None = Field(None, description="The cells of level 0, in place of dx")
    levels: Formula = Field("4", description="The number of meshes, each half as wide as the last")
    layout: Annotated[Literal["cells", "nodes"], _one_of("cells", "nodes")] = "cells"
    initial: Annotated[Literal["average", "point"], _one_of("average", "point")] = "average"


class PublishedSection(Section):
    """Printed values, to be shown beside ours."""

    source: str = Field("", description="Where the values were printed")
    case: dict[str, Any] = Field({}, description="Swept key: the value that they belong to")
    error: list[Formula | None] = []
    rate: list[Formula | None] = []


class StudySection(Section):
    """How the errors are measured."""

    against: (
        Annotated[
            Literal["next", "finest", "exact", "reference"],
            _one_of("next", "finest", "exact", "reference"),
        ]
        | None
    ) = None
    reference: dict[str, Any] = Field({}, description="Dotted key: value in the reference problem")
    reference_level: Formula | None = Field(
        None, description="One level for all to be held against"
    )
    reference_file: (
        Annotated[
            Annotated[str, Tag("<text>")] | Annotated[DataFile, Tag("<mapping>")],
            _by_shape("<text>", "<mapping>"),
        ]
        | None
    ) = Field(None, description="A solution.nc or data, as the reference")
    difference: (
        Annotated[Literal["exact", "repeat", "averaged"], _one_of("exact", "repeat", "averaged")]
        | None
    ) = None
    norms: Annotated[
        list[Annotated[Literal["l1", "l2", "max", "wasserstein"], _one_of("l1", *NORMS)]],
        BeforeValidator(_listed),
    ] = []
    manufactured: bool = Field(False, description="Add the source that makes `exact` a solution")
    label: Annotated[Literal["coarse", "fine"], _one_of("coarse", "fine")] = "coarse"
    abscissa: str | None = Field(None, description="A swept key in which the errors should fall")
    window: dict[str, Interval] = Field({}, description="Axis: [low, high] of where errors count")
    rate_row: Annotated[Literal["first", "second"], _one_of("first", "second")] = Field(
        "first", description="Beside which of its two errors a typeset rate stands"
    )
    published: (
        Annotated[
            Annotated[PublishedSection, Tag("<mapping>")]
            | Annotated[list[PublishedSection], Tag("<list>")],
            _by_shape("<mapping>", "<list>"),
        ]
        | None
    ) = None
    columns: str | None = Field(None, description="A swept key whose values stand side by side")


class Distribution(Section):
    """How one parameter is drawn. One of the keys is given."""

    uniform: Interval | None = Field(None, description="[low, high]")
    normal: Interval | None = Field(None, description="[mean, deviation]")
    lognormal: Interval | None = Field(None, description="[mean, deviation] of the logarithm")


class SamplesSection(Section):
    """Random parameters."""

    count: Formula = Field(description="The number of samples; best a power of 2")
    seed: Formula = "0"
    parameters: dict[str, Distribution] = Field(min_length=1)


class FigureSection(Section):
    """One figure of the user's own."""

    show: OneOrMore | None = Field(None, description="Formulas, diagnostics, or error")
    against: str | None = Field(None, description="dx, seconds or a swept key")
    panels: str | None = Field(None, description="A swept key, times or show")
    levels: OneOrMore | None = Field(None, description="Or all; by default the finest")
    times: OneOrMore | None = Field(None, description="Stored times, or all; by default T")
    cases: dict[str, OneOrMore] = Field({}, description="Swept key: the values to show")
    experiments: OneOrMore | None = Field(None, description="Other files, relative to this one")
    exact: bool | None = Field(None, description="By default drawn where there is one")
    reference: bool | None = Field(None, description="By default drawn if it is a fixed one")
    cut: dict[str, Formula] = Field({}, description="Axis: position")
    contours: OneOrMore | None = Field(None, description="How many, or a list of values")
    zoom: Interval | None = Field(None, description="The part of the abscissa for an inset")
    title: str | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    labels: OneOrMore | None = Field(None, description="For the legend, one for each curve")
    xlim: Interval | None = None
    ylim: Interval | None = None
    log: Annotated[Literal["x", "y", "xy", "color"], _one_of("x", "y", "xy", "color")] | None = None
    colormap: str | None = Field(None, description="For a plane: one of Matplotlib's")
    width: Formula = Field("13 cm", description="column, page, or a length in cm, mm, in or pt")
    height: Formula | None = None
    style: str | None = Field(None, description="A Matplotlib style, or a style file")


class MeasurementSection(Section):
    """Data, and what in the model they are a measurement of."""

    data: Profile = Field(description="A field's name, or data")
    model: Formula = Field(description="A formula; or, for data of t alone, a diagnostic")
    over: Annotated[Literal["points", "cells"], _one_of("points", "cells")] = "points"
    interval: Formula | None = Field(None, description="Each datum is the mean over so long before")
    sigma: Formula | None = Field(None, description="The size of its errors")


class FitSection(Section):
    """The parameters to find."""

    parameters: dict[str, Interval] = Field(min_length=1, description="Name: [low, high]")
    minimize: Formula | None = Field(None, description="A cost at T, in place of the misfit")
    until: Formula | None = Field(None, description="Later data are held out")


class Range(Section):
    """Swept numbers, with both ends."""

    first: Formula = Field(alias="from")
    last: Formula = Field(alias="to")
    count: Formula
    spacing: Annotated[Literal["linear", "log"], _one_of("linear", "log")] = "linear"


Swept = Annotated[
    Annotated[list[Any], Field(min_length=1), Tag("<list>")] | Annotated[Range, Tag("<mapping>")],
    _by_shape("<list>", "<mapping>"),
]


class ExperimentFile(Section):
    """An nlclaw experiment."""

    format: int = Field(FORMAT_VERSION, description="The version of this file format")
    extends: str | None = Field(None, description="Another file, relative to this one")
    title: str | None = Field(None, description="Free text for captions")
    description: str | None = Field(
        None, description="A paragraph for the page, with $mathematics$"
    )
    parameters: dict[str, Formula] = Field({}, description="Name: number")
    define: dict[str, Formula] = Field({}, description="Name: formula")
    domain: dict[str, Interval] = Field(
        description="Axis: [low, high], for up to three axes of any names"
    )
    boundary: Any = Field(
        "zero",
        description=f"periodic, {', '.join(BOUNDARY_WORDS)} or a rule for each component; "
        "or axis: one of those, or [low, high]",
    )
    obstacle: Profile | None = Field(None, description="Solid where this is not 0, or dark")
    fields: dict[str, FieldEntry] = Field({}, description="Name: formula, data or a distance")
    kernels: dict[str, KernelSection] = {}
    components: dict[str, ComponentSection] = Field(min_length=1)
    odes: dict[str, OdeSection] = {}
    time: TimeSection
    scheme: SchemeSection = Field(default_factory=lambda: SchemeSection.model_validate({}))
    mesh: MeshSection = Field(default_factory=lambda: MeshSection.model_validate({}))
    accuracy: Formula | None = Field(None, description="The relative L¹ error allowed at T")
    study: StudySection = Field(default_factory=lambda: StudySection.model_validate({}))
    diagnostics: dict[str, Formula] = Field({}, description="Name: a number at each time")
    store: dict[str, Formula] = Field({}, description="Name: a further variable in the cells")
    figures: dict[str, FigureSection] = {}
    samples: SamplesSection | None = None
    measurements: dict[str, MeasurementSection] = {}
    fit: FitSection | None = None
    cases: dict[str, dict[str, Any]] = Field({}, description="Name: dotted keys with their values")
    sweep: dict[str, Swept] = Field({}, description="Dotted key: values; every combination is run")


_CAUSES: dict[str, Callable[[Any], str]] = {
    "missing": lambda _: "this key is required",
    "unknown_key": lambda error: f"unknown key{error['ctx']['hint']}",
    "value_error": lambda error: str(error["ctx"]["error"]),
    "too_short": lambda error: "expected [low, high]" if error["input"] else "this is empty",
    "too_long": lambda error: f"expected [low, high], not {len(error['input'])} values",
    "string_type": lambda _: "expected a single value, not a list or a mapping",
    "list_type": lambda _: "expected a list, such as [0, 1]",
    **dict.fromkeys(("dict_type", "model_type"), lambda _: "expected lines of 'key: value' here"),
    **dict.fromkeys(("bool_type", "bool_parsing"), lambda _: "expected true or false"),
}


def validate_structure(data: dict[str, Any]) -> ExperimentFile:
    """The file's sections, if it has the right keys with values of the right kinds."""
    version = data.get("format", str(FORMAT_VERSION))
    if version != str(FORMAT_VERSION):
        cause = f"this nlclaw reads format {FORMAT_VERSION}, not {shortened(version)}; upgrade it"
        raise InputError(cause, ("format",))
    return validated_section(ExperimentFile, data)


def validated_section(kind: type[S], data: dict[str, Any], place: Key = ()) -> S:
    """Raises `InputError` for the first mistake, with its key below `place`."""
    try:
        return kind.model_validate(data)
    except ValidationError as errors:
        error = errors.errors()[0]
        key = [part for part in error["loc"] if not re.fullmatch(r"<\w+>", str(part))]
        if error["type"] == "unknown_key":
            key.append(error["ctx"]["key"])
        describe = _CAUSES.get(error["type"], lambda error: error["msg"])
        raise InputError(describe(error), (*place, *key)) from None


def json_schema(names: Mapping[str, Collection[str]]) -> dict[str, Any]:
    """`names` are the built-in choices for keys of the section `scheme`."""
    schema = ExperimentFile.model_json_schema()
    for key, choices in names.items():
        schema["$defs"]["SchemeSection"]["properties"][key]["examples"] = list(choices)
    # A file that extends another may leave out any key.
    for model in (schema, *schema["$defs"].values()):
        model.pop("required", None)
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
