"""The fluxes f of a level's components."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import TypeVar

from nlclaw.formulas.expression import Expression, Late
from nlclaw.formulas.late import late_parameters
from nlclaw.ir import records
from nlclaw.problem.model.equations import Component
from nlclaw.scheme.methods.flux_function import FluxFunction, Shape
from nlclaw.scheme.setup.level import Level
from nlclaw.scheme.setup.outline import Outline

T = TypeVar("T")

# Turning points are used up to this multiple of the size that σU is assumed to stay below.
_MARGIN = 1.5


class FluxFunctions:
    """Searches each flux once, as far as σU is assumed to reach."""

    def __init__(self, outline: Outline, assumed: dict[str, float]) -> None:
        """What has to be assumed of a component's size is added to `assumed`."""
        self._outline = outline
        self._assumed = assumed
        self._facts: dict[tuple[str, Expression], _OnEachLevel] = {}

    def of(self, component: Component, formula: Expression) -> FluxFunction:
        """One of the component's fluxes."""
        key = component.name, formula
        if key not in self._facts:
            size = self._assumed.get(records.size(component.name))
            self._facts[key] = _OnEachLevel(self._outline, *key, size)
        return FluxFunction(formula, self._facts[key])

    def with_limited_reach(self) -> list[str]:
        """The components whose flux has turning points that were left out."""
        reaches = {
            name: facts.known(lambda shape: shape.reach)
            for (name, _), facts in self._facts.items()
            if facts.known(lambda shape: shape.is_cut_off)
        }
        for name, reach in reaches.items():
            self._assumed.setdefault(records.size(name), reach / _MARGIN)
        return list(reaches)


class _OnEachLevel:
    """The facts about one flux, for whichever values its parameters have."""

    def __init__(
        self, outline: Outline, name: str, formula: Expression, size: float | None
    ) -> None:
        """`size` is what σU is assumed to stay below; by default twice the data's."""
        self._outline = outline
        self._key = name, formula
        self._size = size
        self._shape = lru_cache(maxsize=8)(self._new_shape)

    def known(self, fact: Callable[[Shape], T]) -> T:
        return self._outline.known(lambda level: fact(self._shape(level)))

    def number(self, key: Hashable, value: Callable[[Shape], float]) -> Expression:
        late = late_parameters(self._key[1])
        return self._outline.number((self._key, key), lambda own: value(self._shape(own)), late)

    def _new_shape(self, level: Level) -> Shape:
        name, formula = self._key
        coefficients = level.coefficients[name]
        scale = coefficients.scale * coefficients.sigma_range[1]
        reach = _MARGIN * (self._size or 2 * scale)
        return Shape(self._outline.with_values(formula.fold(_never_whole), level), scale, reach)


def _never_whole(node: Expression, operands: list[Expression]) -> Expression:
    """A late exponent's power has no values below 0, and must not gain any at a whole number."""
    if node.operation == "power" and isinstance(operands[1], Late):
        return node.rebuilt([operands[0], operands[1] * (1 + 1e-15)])
    return node.rebuilt(operands) if operands else node
