"""The validated experiment. Its parts are immutable, and their `repr` identifies them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from nlclaw.formulas.expression import Expression
from nlclaw.problem.document import Document
from nlclaw.problem.figures import Figure
from nlclaw.problem.files.readings import Readings
from nlclaw.problem.model import Discretisation, Kernel, Problem
from nlclaw.problem.schema import ExperimentFile, validate_structure
from nlclaw.support.fingerprints import fingerprint

_OF_THE_STUDY = {"title", "study", "figures", "sweep", "samples"}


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


@dataclass(frozen=True)
class Measurement:
    """Data, and the formula that they measure."""

    name: str
    data: Readings
    model: Expression
    kernels: tuple[Kernel, ...]
    over_cells: bool
    sigma: float


@dataclass(frozen=True)
class Fit:
    """The parameters to find, each with its bounds and the file's own value."""

    STARTS: ClassVar[int] = 5
    """The file's own values, and points that are spread over the bounds."""

    names: tuple[str, ...]
    lows: tuple[float, ...]
    highs: tuple[float, ...]
    start: tuple[float, ...]
    until: float
    cost: Expression | None
    """A formula of the diagnostics and ODE variables at T, in place of the squared misfits."""


@dataclass(frozen=True)
class Diagnostics:
    """What is worked out from the state, with the kernels that it needs."""

    formulas: tuple[tuple[str, Expression], ...] = ()
    kernels: tuple[Kernel, ...] = ()
    fields: tuple[tuple[str, Expression], ...] = ()
    """Those of the section `store`, which have a value in each cell."""


@dataclass
class Family:
    """What the variants of an experiment with other parameters have in common."""

    document: Document
    early: frozenset[str] = frozenset()
    """The parameters whose values have turned out to shape the step."""
    equations: dict[Hashable, Any] = field(default_factory=dict)
    """The formulas with late parameters, as they were last read."""

    @cached_property
    def file(self) -> ExperimentFile:
        """The document's sections, with its data in them."""
        return validate_structure(self.document.data)


@dataclass(frozen=True, repr=False)
class Experiment:
    """A problem, its discretisation and the study to make of it. `nlclaw.load` gives one."""

    name: str
    title: str
    problem: Problem
    discretisation: Discretisation
    times: tuple[Fraction, ...]
    """The times to store, ascending; the last is T."""
    study: Study
    diagnostics: Diagnostics
    figures: Mapping[str, Figure]
    document: Document = field(compare=False)
    family: Family = field(compare=False)
    samples: Samples | None = None
    accuracy: float | None = None
    measurements: tuple[Measurement, ...] = ()
    fit: Fit | None = None
    shrinks: bool = False
    """Whether a parameter holds `dx`. `problem` is then that of one level."""
    warnings: tuple[str, ...] = field(default=(), compare=False)
    """What reading it has warned of."""
    level: int = 0
    """The one for which `dx` and any functions were taken."""
    varied: Mapping[str, float] = field(default_factory=dict, compare=False)
    """The parameters that have been given other values than the file's, which may change again."""
    choices: Mapping[str, Any] = field(default_factory=dict, compare=False)
    """What nlclaw has set in `discretisation`, in place of the file's choices."""

    def __repr__(self) -> str:
        return f"<nlclaw experiment {self.name!r}>"

    @property
    def end(self) -> Fraction:
        """The final time T."""
        return self.times[-1]

    @property
    def series_names(self) -> list[str]:
        """The numbers that are followed over time."""
        return [*self.problem.ode_names, *dict(self.diagnostics.formulas)]

    @property
    def variable_names(self) -> list[str]:
        """All that a solution holds at each stored time."""
        return [*self.problem.component_names, *self.series_names, *dict(self.diagnostics.fields)]

    @cached_property
    def fingerprint(self) -> str:
        """Identifies all that a level's solution depends on, however the file was written."""
        if self.shrinks:
            return self.text_fingerprint
        components = tuple(sorted(self.problem.components, key=lambda component: component.name))
        problem = replace(self.problem, components=components)
        return fingerprint(problem, self.discretisation, self.times, self.diagnostics)

    @cached_property
    def text_fingerprint(self) -> str:
        """The same for all values of its parameters, at the price that spelling counts."""
        data = self.document.data
        stated = {key: data[key] for key in sorted(data.keys() - _OF_THE_STUDY)}
        stated["mesh"] = {
            key: value for key, value in data.get("mesh", {}).items() if key != "levels"
        }
        return fingerprint(stated, bool(self.problem.manufactured))
