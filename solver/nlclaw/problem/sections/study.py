"""The sections `study` and `samples`, and the exact solutions."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from nlclaw.errors import InputError, suggestion
from nlclaw.formulas.expression import Expression
from nlclaw.problem.schema.document import Document
from nlclaw.problem.schema.keys import NORMS, ExperimentFile, PublishedSection
from nlclaw.problem.sections.reader import Reader
from nlclaw.problem.sections.settings import read_order
from nlclaw.problem.sections.sweeps import check_swept, plain_number, swept_values
from nlclaw.support import limits


@dataclass(frozen=True)
class Published:
    """The errors and rates that a publication prints."""

    source: str
    errors: tuple[float | None, ...]
    rates: tuple[float | None, ...]


@dataclass(frozen=True)
class Study:
    """Which levels are solved, and how their errors are measured."""

    levels: int
    against: str
    difference: str
    label: str
    exact: Mapping[str, Expression]
    """For those components and ODEs that have one."""
    norms: tuple[str, ...]
    """Besides L¹."""
    published: Published | None
    abscissa: str | None
    columns: str | None = None
    reference_level: int | None = None
    reference_file: Path | None = None
    window: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The part of some axes over which the errors are taken."""
    rate_row: str = "first"

    @property
    def reference_levels(self) -> range:
        """Those on which a reference problem is solved."""
        if self.reference_level is None:
            return range(self.levels)
        return range(self.reference_level, self.reference_level + 1)


@dataclass(frozen=True)
class Samples:
    """The random parameters."""

    count: int
    seed: int
    laws: tuple[tuple[str, str, float, float], ...]
    """Each parameter's name, its kind of distribution, and the two numbers of that."""


def read_exact(reader: Reader) -> dict[str, Expression]:
    """The exact solution of each variable that has one."""
    file = reader.file
    exact = {}
    for name, ode in file.odes.items():
        if ode.exact is not None:
            exact[name] = reader.formula(("odes", name, "exact"), ode.exact, ["t"])
    of_odes = dict(exact)
    allowed = [*reader.axes, "t", *file.odes]
    for name, component in file.components.items():
        if component.exact is not None:
            formula = reader.formula(("components", name, "exact"), component.exact, allowed)
            exact[name] = formula.substitute(of_odes)
    required = [("components", name) for name in file.components]
    reason = "'study.against: exact'" if file.study.against == "exact" else ""
    if file.study.manufactured:
        required = [*required, *(("odes", n) for n in file.odes)]
        reason = "'study.manufactured'"
    for section, name in required:
        if reason and name not in exact:
            raise InputError(f"this key is required by {reason}", (section, name, "exact"))
    return exact


def read_study(reader: Reader, document: Document, exact: dict[str, Expression]) -> Study:
    """The section `study`, with the defaults that suit the order."""
    file = reader.file
    section = file.study
    _check_reference(file)
    for name in ("abscissa", "columns"):
        check_swept(reader, getattr(section, name), ("study", name))
    if section.abscissa:
        for value in swept_values(reader)[section.abscissa]:
            if plain_number(reader, str(value)) is None:
                raise InputError(f"'{value}' is no plain number", ("study", "abscissa"))
    if "wasserstein" in section.norms and len(reader.axes) > 1:
        raise InputError("the Wasserstein distance is for one dimension", ("study", "norms"))
    reference_level = reference_file = None
    if section.reference_level is not None:
        key = ("study", "reference_level")
        reference_level = reader.whole(key, section.reference_level, 0, limits.LEVELS - 1)
    if section.reference_file is not None:
        source = section.reference_file
        path = source if isinstance(source, str) else str(source.file)
        reference_file = document.path_at(("study", "reference_file", "file"), path)
    return Study(
        levels=reader.whole(("mesh", "levels"), file.mesh.levels, 1, limits.LEVELS),
        against=section.against or ("exact" if section.manufactured else "next"),
        difference=section.difference or default_difference(reader),
        label=section.label,
        exact=exact,
        norms=tuple(norm for norm in NORMS if norm in section.norms),
        published=_published(reader),
        abscissa=section.abscissa,
        columns=section.columns,
        reference_level=reference_level,
        reference_file=reference_file,
        window={axis: _window(reader, axis) for axis in section.window},
        rate_row=section.rate_row,
    )


def _window(reader: Reader, axis: str) -> tuple[float, float]:
    key = ("study", "window", axis)
    if axis not in reader.axes:
        raise InputError(f"unknown axis{suggestion(axis, reader.axes)}", key)
    low, high = map(float, reader.extent(key, reader.file.study.window[axis]))
    first, last = reader.box[axis]
    if not first <= low < high <= last:
        raise InputError(f"this reaches outside the domain, [{first:g}, {last:g}]", key)
    return low, high


def default_difference(reader: Reader) -> str:
    """Piecewise constant functions differ at first order, whatever the scheme."""
    return "averaged" if read_order(reader) > 1 or reader.file.study.manufactured else "exact"


def published_entries(file: ExperimentFile) -> list[PublishedSection]:
    """`study.published`, whether it is one entry or a list."""
    entries = file.study.published or []
    return entries if isinstance(entries, list) else [entries]


def _check_reference(file: ExperimentFile) -> None:
    section = file.study
    given = [k for k in ("reference", "reference_level", "reference_file") if getattr(section, k)]
    if section.against == "reference" and not given:
        cause = "'against: reference' needs the key reference, reference_level or reference_file"
        raise InputError(cause, ("study", "against"))
    if given and section.against != "reference":
        cause = f"'against: reference' and the key '{given[0]}' go together"
        raise InputError(cause, ("study", given[0]))
    if section.reference_file and len(given) > 1:
        raise InputError(f"give either this or {given[0]}", ("study", "reference_file"))


def _published(reader: Reader) -> Published | None:
    """The entry that is for no case in particular."""
    general = []
    for entry in published_entries(reader.file):
        for key in entry.case:
            check_swept(reader, key, ("study", "published"))
        errors, rates = (
            tuple(
                None
                if text is None
                else float(reader.number(("study", "published", name, i), text))
                for i, text in enumerate(getattr(entry, name))
            )
            for name in ("error", "rate")
        )
        if not entry.case:
            general.append(Published(entry.source, errors, rates))
    if len(general) > 1:
        raise InputError("only one entry can be without a case", ("study", "published"))
    return general[0] if general else None


def read_samples(reader: Reader) -> Samples | None:
    """The section `samples`."""
    file = reader.file
    section = file.samples
    if section is None:
        return None
    laws = []
    for name, distribution in sorted(section.parameters.items()):
        key = ("samples", "parameters", name)
        if name not in file.parameters:
            raise InputError(f"this is no parameter{suggestion(name, file.parameters)}", key)
        given = distribution.model_dump(exclude_none=True)
        if len(given) != 1:
            raise InputError("give one of uniform, normal and lognormal", key)
        ((kind, texts),) = given.items()
        if kind == "uniform":
            first, second = reader.extent((*key, kind), texts)
        else:
            first = reader.number((*key, kind), texts[0])
            second = reader.positive((*key, kind), texts[1])
        laws.append((name, kind, float(first), float(second)))
    count = reader.whole(("samples", "count"), section.count, 2, limits.SAMPLES)
    seed = reader.whole(("samples", "seed"), section.seed, 0, 2**63)
    return Samples(count, seed, tuple(laws))
