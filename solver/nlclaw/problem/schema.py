"""The keys of an experiment file. These models also give the JSON schema for editors."""

import re
from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import PydanticCustomError

from nlclaw.errors import InputError, shortened, suggestion

FORMAT_VERSION = 1
_SHAPES: dict[type, str] = {str: "<text>", dict: "<mapping>", list: "<list>"}


def choice(text: object, words: tuple[str, ...]) -> str:
    """One of `words`, in whatever case and with whatever dash it was written."""
    word = re.sub(r"[\s_‐‑–—−-]+", "-", str(text).strip().lower())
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


Formula = Annotated[str, WithJsonSchema({"type": ["string", "number"]})]
Interval = Annotated[list[Formula], Field(min_length=2, max_length=2)]
_Text = Annotated[Formula, Tag("<text>")]
_Mapping = Annotated[dict[str, Formula], Tag("<mapping>")]
PerAxis = Annotated[_Text | _Mapping, _by_shape("<text>", "<mapping>")]


class Section(BaseModel):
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


class DataFile(Section):
    file: str = Field(description="A CSV or NetCDF file, relative to this one")
    variable: str | None = Field(None, description="The column or variable")
    time: Formula | None = Field(None, description="Which stored time; by default the last")


Profile = Annotated[
    _Text
    | Annotated[DataFile, Tag("<mapping>")]
    | Annotated[Any, WithJsonSchema({"not": {}}), Tag("<array>")],
    _by_shape("<text>", "<mapping>", "<array>"),
]


class KernelSection(Section):
    formula: Formula = Field(description="A formula of the axes")
    support: dict[str, Interval] = Field(description="Axis: [low, high]; zero outside this box")
    normalize: bool = Field(False, description="Divide by the kernel's exact integral")


class ComponentSection(Section):
    initial: Profile = Field(description="A formula of the axes, or a data file")
    flux: PerAxis = Field("u", description="f, a formula of u; or one for each axis")
    sigma: Profile = Field("1", description="σ > 0, a formula of the axes, or a data file")
    velocity: PerAxis = Field(description="ν, a formula of conv(...), components, the axes and t")
    exact: Formula | None = Field(None, description="The solution, a formula of the axes and t")


class Regularly(Section):
    every: Formula = Field(description="The interval between stored times")


Outputs = Annotated[
    Annotated[list[Formula], Tag("<list>")] | Annotated[Regularly, Tag("<mapping>")],
    _by_shape("<list>", "<mapping>"),
]


class TimeSection(Section):
    end: Formula = Field(description="The final time T")
    outputs: Outputs = Field(["0"], description="The times to store; T always is")


class SchemeSection(Section):
    flux: Annotated[Literal["lax-friedrichs", "godunov"], _one_of("lax-friedrichs", "godunov")] = (
        "lax-friedrichs"
    )
    theta: Formula | None = Field(None, description="θ; by default 1/3, less where σ needs it")
    mesh_ratio: Formula = Field("auto", alias="lambda", description="Δt over the least Δx, or auto")
    kernel_quadrature: Annotated[Literal["average", "point"], _one_of("average", "point")] = (
        "average"
    )
    convolution_tolerance: Formula = Field("1e-6", description="0 is the full sum")
    order: Formula = Field("1", description="1 or 2")


class MeshSection(Section):
    dx: PerAxis = Field(description="Δx of level 0; or one for each axis")
    levels: Formula = Field("4", description="The number of meshes, each half as wide as the last")
    layout: Annotated[Literal["cells", "nodes"], _one_of("cells", "nodes")] = "cells"
    initial: Annotated[Literal["average", "point"], _one_of("average", "point")] = "average"


class PublishedSection(Section):
    source: str = Field("", description="Where the values were printed")
    error: list[Formula | None] = []
    rate: list[Formula | None] = []


class StudySection(Section):
    against: Annotated[
        Literal["next", "finest", "exact", "reference"],
        _one_of("next", "finest", "exact", "reference"),
    ] = "next"
    reference: dict[str, Any] = Field({}, description="Dotted key: value in the reference problem")
    difference: Annotated[
        Literal["exact", "repeat", "averaged"], _one_of("exact", "repeat", "averaged")
    ] = "exact"
    label: Annotated[Literal["coarse", "fine"], _one_of("coarse", "fine")] = "coarse"
    abscissa: str | None = Field(None, description="A swept key to plot the errors against")
    published: PublishedSection | None = None


class ExperimentFile(Section):
    """An nlclaw experiment."""

    format: int = Field(FORMAT_VERSION, description="The version of this file format")
    extends: str | None = Field(None, description="Another file, relative to this one")
    title: str | None = Field(None, description="Free text for captions")
    parameters: dict[str, Formula] = Field({}, description="Name: number")
    define: dict[str, Formula] = Field({}, description="Name: formula")
    domain: dict[str, Interval] = Field(description="Axis (x, y, z): [low, high]")
    boundary: Any = Field(
        "zero",
        description="zero, outflow, wall, periodic or a state; or axis: a rule or [low, high]",
    )
    kernels: dict[str, KernelSection] = {}
    components: dict[str, ComponentSection] = Field(min_length=1)
    time: TimeSection
    scheme: SchemeSection = Field(default_factory=lambda: SchemeSection.model_validate({}))
    mesh: MeshSection
    study: StudySection = Field(default_factory=lambda: StudySection.model_validate({}))
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(
        {}, description="Dotted key: values; every combination is run"
    )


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
    if (version := data.get("format", str(FORMAT_VERSION))) != str(FORMAT_VERSION):
        cause = f"this nlclaw reads format {FORMAT_VERSION}, not {shortened(version)}; upgrade it"
        raise InputError(cause, ("format",))
    try:
        return ExperimentFile.model_validate(data)
    except ValidationError as errors:
        error = errors.errors()[0]
        key = [part for part in error["loc"] if not re.fullmatch(r"<\w+>", str(part))]
        if error["type"] == "unknown_key":
            key.append(error["ctx"]["key"])
        describe = _CAUSES.get(error["type"], lambda error: error["msg"])
        raise InputError(describe(error), tuple(key)) from None


def json_schema() -> dict[str, Any]:
    schema = ExperimentFile.model_json_schema()
    # A file that extends another may leave out any key.
    for model in (schema, *schema["$defs"].values()):
        model.pop("required", None)
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
