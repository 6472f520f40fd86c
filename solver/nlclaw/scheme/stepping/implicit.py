"""Solves U = V + τ S(U) in every cell, and p = q + τ R(p) for the ODEs, by Newton's method.

The Jacobian holds the slopes within one cell, and those among the ODEs. Convolutions, integrals and
the coupling of the two groups are taken from the last iterate, so they must not be stiff.
"""

from collections.abc import Sequence
from functools import partial

from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import ZERO, Expression, maximum, total, where
from nlclaw.formulas.separation import with_step_means
from nlclaw.ir import records
from nlclaw.ir.statements import Check, Compute, Region
from nlclaw.scheme.estimates.bounds import certainly_non_negative
from nlclaw.scheme.estimates.ranges import data_ranges
from nlclaw.scheme.estimates.response import right_sides, with_jumps
from nlclaw.scheme.setup.level import Level
from nlclaw.scheme.space.stage import Stage, State
from nlclaw.scheme.stepping.monitors import UNSOLVED
from nlclaw.scheme.terms import sources
from nlclaw.scheme.terms.increments import Increment, Updater

_FIRST_ITERATIONS = 2
_MOST_ITERATIONS = 150
_TOLERANCE = 1e-9
_TOWARDS_ZERO = 1e-3


class Relaxation:
    """The implicit part of a step. A step that needs more iterations is taken again with more."""

    def __init__(self, updater: Updater, assumed: dict[str, float]) -> None:
        """The number of iterations is read from `assumed`, or added to it."""
        self._updater = updater
        self._assumed = assumed
        self._listing = updater.listing
        problem = self._listing.problem
        self._formulas = {
            name: formula
            for name, formula in right_sides(problem).items()
            if formula != ZERO or problem.manufactured
        }
        groups = {self._listing.grid.cells: problem.component_names, (): problem.ode_names}
        unknown = {r: [n for n in names if n in self._formulas] for r, names in groups.items()}
        self._unknowns = {region: names for region, names in unknown.items() if names}

    def solved(self, given: Stage, share: float, weight: float = 1.0) -> State:
        """U, where V is the state of `given` and τ is that share of the step.

        `weight` is the share of U − V in the result of the whole step.
        """
        if not self._unknowns:
            return given.state
        listing = self._listing
        count = int(self._assumed.setdefault(records.ITERATIONS, _FIRST_ITERATIONS))
        duration = share * listing.clock.step_length
        odd, even = (
            {name: listing.new(given.state[name].extent, name) for name in self._formulas}
            for _ in range(2)
        )
        self._iterate(given, self._first_guess(given), odd, duration)
        first = len(listing.statements)
        self._iterate(given, odd, even, duration)
        if count > _FIRST_ITERATIONS:
            self._iterate(given, even, odd, duration)
            middle = len(listing.statements)
            listing.write(*listing.statements[first:middle] * (count // 2 - 2))
            self._iterate(given, odd, even, duration)
        self._watch(given, odd, even, count)
        values = {name: field.value for name, field in even.items()}
        gains = {name: weight * (value - given.state[name].value) for name, value in values.items()}
        return self._updater.update(given, given.state, values, Increment(resets=gains))

    def _iterate(self, given: Stage, last: State, target: State, duration: Expression) -> None:
        """target = last − (1 − τJ)⁻¹ (last − V − τ S(last))."""
        self._listing.forget()
        stage = given.with_state({**given.state, **last})
        rates = sources.increment(stage).rates
        statements = []
        for region, names in self._unknowns.items():
            residuals = [last[n].value - given.state[n].value - duration * rates[n] for n in names]
            matrix = [
                [-duration * self._slope(stage, n, by, region) for by in names] for n in names
            ]
            for index, row in enumerate(matrix):
                # Where a source feeds itself, Newton's own step would run against it, to a root
                # that the true solution never reaches.
                row[index] = maximum(1 + row[index], abs(row[index]))
            changes = _solution(matrix, residuals)
            assigns = {
                target[n].value: self._on_its_side(given, n, last[n].value, last[n].value - change)
                for n, change in zip(names, changes, strict=True)
            }
            statements.append(Compute(region, assigns))
        self._listing.write(*statements)

    def _first_guess(self, given: Stage) -> State:
        """V, but not below 0 for what cannot be negative. The second stage's V may well be."""
        guess = dict(given.state)
        for region, names in self._unknowns.items():
            for name in names:
                if _keeps_its_sign(given, name):
                    value = maximum(guess[name].value, 0)
                    guess[name] = self._listing.stored(value, region, guess[name].extent)
        return guess

    def _on_its_side(
        self, given: Stage, name: str, last: Expression, iterate: Expression
    ) -> Expression:
        """An iterate that only nears 0, for a variable whose source cannot make it negative.

        With V ≥ 0 there is a root with U ≥ 0. Below 0 may lie a pole, and a false root beyond it.
        A V below 0 is the error of the second stage. Where nlclaw chooses the steps that is cut
        off, unless what the variable loses is another's gain.
        """
        if not _keeps_its_sign(given, name):
            return iterate
        crosses = iterate < 0
        if given.level.scheme.mesh_ratio or self._feeds_another(name):
            crosses = crosses * (given.state[name].value >= 0)
        return where(crosses, _TOWARDS_ZERO * last, iterate)

    def _feeds_another(self, name: str) -> bool:
        return any(name in own.variables for other, own in self._formulas.items() if other != name)

    def _slope(self, stage: Stage, name: str, by: str, region: Region) -> Expression:
        slope = stage.level.tolerant(derivative(with_step_means(self._formulas[name]), by))
        value = stage.mean(slope, is_source=True) if region else stage.at(slope, None, ())
        # A root has no slope at 0.
        return value if value.is_constant else where(abs(value) < 1e300, value, 0)

    def _chatter(self, given: Stage, name: str) -> Expression:
        """A source that jumps may have no root, as dry friction at rest has none.

        The iterates then go to and fro, which is as good as a root if it is within the tolerance.
        """
        level = given.level
        if level.scheme.mesh_ratio or name not in with_jumps(level.problem):
            return ZERO
        return level.scheme.time_tolerance * level.scale(name) / level.halving

    def _watch(self, given: Stage, before: State, after: State, count: int) -> None:
        """Asks for more iterations, or ends the run, if the last one still changed a value."""
        for region, names in self._unknowns.items():
            statement = Compute(region)
            unsolved = []
            for name in names:
                size = abs(after[name].value) + abs(given.state[name].value)
                size += given.level.number(("least size", name), partial(_least_size, name=name))
                allowed = _TOLERANCE * size + self._chatter(given, name)
                is_solved = abs(after[name].value - before[name].value) <= allowed
                unsolved.append(1 - is_solved)
                if count >= _MOST_ITERATIONS:
                    statement.checks.append(Check(is_solved, name, UNSOLVED))
            if count < _MOST_ITERATIONS:
                statement.maxima[records.ITERATIONS] = 2 * count * maximum(*unsolved)
            self._listing.write(statement)


def _keeps_its_sign(stage: Stage, name: str) -> bool:
    return stage.level.known(lambda level: name in certainly_non_negative(level.problem))


def _solution(matrix: list[list[Expression]], right: Sequence[Expression]) -> list[Expression]:
    """Gauss's elimination without pivoting, since the diagonal is kept away from 0."""
    rows = [[*row, value] for row, value in zip(matrix, right, strict=True)]
    for index, pivot in enumerate(rows):
        for row in rows[index + 1 :]:
            factor = row[index] / pivot[index]
            row[:] = [own - factor * other for own, other in zip(row, pivot, strict=True)]
    unknowns: list[Expression] = []
    for index, row in reversed(list(enumerate(rows))):
        known = total(a * x for a, x in zip(row[index + 1 : -1], unknowns, strict=True))
        unknowns.insert(0, (row[-1] - known) / row[index])
    return unknowns


def _least_size(level: Level, name: str) -> float:
    """What the change of an iterate is held against, where the value itself is 0."""
    return 1e-3 * max(map(abs, data_ranges(level.problem)[name])) + 1e-12 * level.scale(name)
