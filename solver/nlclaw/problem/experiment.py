"""The validated experiment. Its parts are immutable, and their `repr` identifies them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from nlclaw.errors import Key
from nlclaw.formulas.expression import ZERO, Expression
from nlclaw.formulas.grammar import Meanings
from nlclaw.problem.model.equations import Discretisation, Kernel, Problem, axes_left
from nlclaw.problem.schema.document import Document
from nlclaw.problem.schema.keys import DataFile, ExperimentFile, validate_structure
from nlclaw.problem.sections.figures import Figure
from nlclaw.problem.sections.measurements import Fit, Measurement
from nlclaw.problem.sections.study import Samples, Study
from nlclaw.support.fingerprints import fingerprint

DERIVATIVE = "_derivative"
"""The ending of a derivative's name."""
_OF_THE_STUDY = {"title", "description", "study", "figures", "sweep", "cases", "samples"}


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
    meanings: Meanings = field(default_factory=dict)

    @cached_property
    def file(self) -> ExperimentFile:
        """The document's sections, with its data in them."""
        return validate_structure(self.document.data)


class Given(NamedTuple):
    """Data that take the place of a named case's solves."""

    key: Key
    source: DataFile
    """Its file has {level} in its name."""
    as_written: str
    """That name, before any swept values were put in."""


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
    derivatives: tuple[str, ...] = ()
    """The parameters by which each stored variable is differentiated too."""
    given: Given | None = None

    def __repr__(self) -> str:
        return f"<nlclaw experiment {self.name!r}>"

    @property
    def end(self) -> Fraction:
        """The final time T."""
        return self.times[-1]

    @property
    def formulas(self) -> list[Expression]:
        """Those of the state: in its equations, its diagnostics and its measurements."""
        named = (*self.problem.formulas, *self.diagnostics.formulas, *self.diagnostics.fields)
        return [*(formula for _, formula in named), *(each.model for each in self.measurements)]

    def axes_of(self, name: str) -> tuple[str, ...]:
        """Those of a variable in the cells, or of its derivative. A stored marginal has fewer."""
        problem = self.problem
        if name in self.derivative_names:
            name = name.removesuffix(DERIVATIVE)
        stored = dict(self.diagnostics.fields).get(name, ZERO)
        return axes_left([stored], problem.axes, problem.ode_names)

    @property
    def series_names(self) -> list[str]:
        """The numbers that are followed over time."""
        return [*self.problem.ode_names, *dict(self.diagnostics.formulas)]

    @property
    def variable_names(self) -> list[str]:
        """All that a solution holds at each stored time."""
        return [*self._computed_names, *self.derivative_names]

    @property
    def derivative_names(self) -> list[str]:
        """Those of the derivatives of its other variables, if it has any."""
        return [name + DERIVATIVE for name in self._computed_names if self.derivatives]

    @property
    def _computed_names(self) -> list[str]:
        return [*self.problem.component_names, *self.series_names, *dict(self.diagnostics.fields)]

    @cached_property
    def fingerprint(self) -> str:
        """Identifies all that a level's solution depends on, however the file was written."""
        if self.given:
            return fingerprint(replace(self, given=None).fingerprint, repr(self.given.source))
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
