"""The validated experiment. Its parts are immutable, and their `repr` identifies them."""

from dataclasses import dataclass, field, replace
from fractions import Fraction

from nlclaw.fingerprints import fingerprint
from nlclaw.formulas.expression import Expression
from nlclaw.problem.document import Document
from nlclaw.scheme.model import Discretisation, Problem


@dataclass(frozen=True)
class Published:
    source: str
    errors: tuple[float | None, ...]
    rates: tuple[float | None, ...]


@dataclass(frozen=True)
class Study:
    levels: int
    against: str
    difference: str
    label: str
    exact: tuple[Expression, ...]
    """One formula per component if the study is against them, and otherwise none."""
    published: Published | None
    abscissa: str | None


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
    document: Document = field(compare=False)

    def __repr__(self) -> str:
        return f"<nlclaw experiment {self.name!r}>"

    @property
    def end(self) -> Fraction:
        return self.times[-1]

    @property
    def fingerprint(self) -> str:
        """Identifies all that a level's solution depends on, however the file was written."""
        components = tuple(sorted(self.problem.components, key=lambda component: component.name))
        problem = replace(self.problem, components=components)
        return fingerprint(problem, self.discretisation, self.times)
