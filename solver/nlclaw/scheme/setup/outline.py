"""A level as the writer of a step sees it: with parameters whose values come later.

The step can then be written once, and serve other values too. It learns of the level's numbers
in two ways only. A `number` is a value of the running program, and is worked out anew for each
run. What is `known` has shaped the statements, and must come out the same if they are to serve.
Anything else that asks for a parameter's value raises `NeedsValue`, and the step is then written
with that value in it.
"""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from nlclaw.formulas.expression import Expression, Late, constant
from nlclaw.formulas.late import value_of, with_values
from nlclaw.formulas.round_off import tolerating, with_limits_at_zero
from nlclaw.ir.weights import Weights
from nlclaw.problem.model.equations import Problem
from nlclaw.scheme.setup.level import Layout, Level

T = TypeVar("T")


class Outline(Layout):
    """`problem` may hold late parameters. `level` has their values for the present run."""

    def __init__(self, level: Level, problem: Problem | None = None) -> None:
        """By default no parameter is late."""
        super().__init__(problem or level.problem, level.scheme, level.mesh)
        self.level = level
        self.weights: dict[tuple[str, tuple[str, ...]], Weights] = {}
        self._known: list[tuple[Callable[[Level], Any], Any]] = []
        self._numbers: dict[Hashable, Expression] = {}
        self._sources: dict[str, Callable[[Level], float]] = {}

    def known(self, fact: Callable[[Level], T]) -> T:
        """Something about the level that the statements may depend on."""
        self._known.append((fact, fact(self.level)))
        answer: T = self._known[-1][1]
        return answer

    def number(
        self,
        key: Hashable,
        value: Callable[[Level], float],
        parameters: frozenset[str] | None = None,
    ) -> Expression:
        """A number that follows from the level. There is one for each key.

        It has derivatives by `parameters`, which by default are all the late ones.
        """
        if key not in self._numbers:
            if self.problem.late:
                name = f"#{len(self._sources)}"
                self._sources[name] = value
                late = self.problem.late if parameters is None else parameters
                self._numbers[key] = Late.named(name, late)
            else:
                self._numbers[key] = constant(self.known(value))
        return self._numbers[key]

    def tolerance(self, key: Hashable, value: Callable[[Level], float]) -> Expression:
        """A number of the size of round-off, whose derivatives do not matter."""
        return self.number(key, value, frozenset())

    def with_values(self, formula: Expression, level: Level | None = None) -> Expression:
        """The formula with the numbers of a level, by default the present one."""
        if not self.problem.late:
            return formula
        return with_values(formula, partial(self._value, level or self.level))

    def value_of(self, number: Late) -> float:
        """That of a late number on the present level."""
        return value_of(number, self.named_value)

    def named_value(self, name: str) -> float:
        """That of a parameter, or of one of its own numbers, on the present level."""
        return self._value(self.level, name)

    @contextmanager
    def visiting(self, level: Level) -> Iterator[None]:
        """Within the block, its numbers and its given fields are those of another level."""
        own, self.level = self.level, level
        try:
            yield
        finally:
            self.level = own

    def _value(self, level: Level, name: str) -> float:
        source = self._sources.get(name)
        return source(level) if source else level.problem.values[name]

    def fits(self, level: Level) -> bool:
        """Whether all that is known holds for another level of the same outline."""
        return all(fact(level) == answer for fact, answer in self._known)

    def take(self, level: Level) -> list[Weights]:
        """Goes over to a level that fits. Returns the weights whose kernel has changed."""
        self.level = level
        changed = [own for own in self.weights.values() if own.kernel not in level.problem.kernels]
        for weights in changed:
            weights.take(level.problem.kernel(weights.kernel.name))
        return changed

    def scale(self, name: str) -> Expression:
        """The size of a component's or an ODE variable's data."""
        return self.number(("scale", name), lambda level: level.scale(name))

    def negligible(self, name: str) -> Expression:
        """Smaller values of a component become 0."""
        return self.tolerance(("negligible", name), lambda level: level.negligible(name))

    def weights_of(self, convolution: Expression) -> Weights:
        """The discrete kernel of a `conv`, or of its derivative."""
        key = convolution.name, convolution.detail
        if key not in self.weights:
            self.weights[key] = self.level.weights_of(convolution)
        return self.weights[key]

    def tolerant(self, formula: Expression, u: str = "") -> Expression:
        """The formula, with what round-off alone puts outside a function's domain on its edge.

        `u` names the component that `u` stands for.
        """

        def slack_of(argument: Expression) -> Expression:
            def slack(level: Level) -> float:
                return level.round_off_in(self.with_values(argument, level), u)

            return self.tolerance(("slack", argument, u), slack)

        return tolerating(with_limits_at_zero(formula), slack_of)
