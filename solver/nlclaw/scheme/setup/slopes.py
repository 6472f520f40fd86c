"""The derivatives of a step's inputs by the parameters.

A formula of the parameters is differentiated as it stands. What quadrature or a search has found,
such as cell averages, weights and turning points, is found again for two neighbouring values.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from nlclaw.errors import InputError, NoDerivative
from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import ONE, ZERO, Expression, Late
from nlclaw.formulas.syntax import canonical_name
from nlclaw.ir.statements import Field
from nlclaw.ir.weights import Weights
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.model.equations import Kernel
from nlclaw.problem.variation import kernel_with, with_parameters
from nlclaw.scheme.setup.level import Level, initial_state
from nlclaw.scheme.setup.outline import Outline
from nlclaw.support.arrays import Array

_FIRST_SHARE = 1e-5
_RESCALING = 32
# Beside a quantity's size, a smaller change is spoilt by round-off.
_LEAST_CHANGE = 1e-7
# The error of the slope is about the square of this.
_MOST_BEND = 1e-4
_ROUND_OFF = 1e-13


class Difference(NamedTuple):
    """What a quantity y does over two equal steps h."""

    slope: Array
    """(4y₁ − 3y₀ − y₂)/(2h)."""
    change: float
    """|y₂ − y₀| over the size of y."""
    bend: float
    """|y₂ − 2y₁ + y₀| over |y₂ − y₀|. It is 1 if y jumps."""


def measured_slope(quantity: Callable[[float], Array], value: float, step: float) -> Array | None:
    """Its derivative to the side of `step`; None if it jumps.

    The step grows until the change stands out from round-off, and shrinks until it is straight.
    """
    here = quantity(value)

    def over(step: float) -> Difference:
        step = (value + step) - value
        near, far = quantity(value + step), quantity(value + 2 * step)
        size = max(abs(here).max(), abs(far).max()) or 1.0
        change = abs(far - here).max() / size
        bend = max(abs(far - 2 * near + here).max() / size - _ROUND_OFF, 0)
        return Difference((4 * near - 3 * here - far) / (2 * step), change, bend / (change or 1))

    found = over(step)
    while found.change < _LEAST_CHANGE and abs(step) < _FIRST_SHARE * max(10 * abs(value), 1):
        step *= _RESCALING
        found = over(step)
    while found.bend > _MOST_BEND and (shorter := over(step / _RESCALING)).bend < found.bend / 2:
        step /= _RESCALING
        found = shorter
    return None if found.bend > 0.9 and found.change > _LEAST_CHANGE else found.slope


@dataclass
class Neighbour:
    """A level for other values of the parameters, with the same mesh and the same steps."""

    original: Experiment
    values: dict[str, float]
    base: Level

    @cached_property
    def experiment(self) -> Experiment:
        """With those values."""
        return with_parameters(self.original, self.values) if self.values else self.original

    def kernel(self, name: str) -> Kernel:
        """That of this name."""
        if not self.values:
            return self.base.problem.kernel(name)
        return kernel_with(self.original, name, self.values)

    @cached_property
    def initial(self) -> list[Array]:
        """The components, and then the ODE variables."""
        problem = self.experiment.problem
        odes = (np.array(ode.initial) for ode in problem.odes)
        return [*initial_state(problem, self.base.scheme, self.base.mesh), *odes]

    @cached_property
    def level(self) -> Level:
        """With what its own data are like."""
        base = self.base
        if not self.values:
            return base
        problem = self.experiment.problem
        initial = self.initial[: len(problem.components)]
        return Level(problem, base.scheme, base.mesh, base.constants, initial, base.steps)


class Slopes:
    """Those of the inputs of the statements that were written for an outline."""

    def __init__(self, outline: Outline, experiment: Experiment) -> None:
        self._outline = outline
        self._fields: dict[tuple[Field | Late, str], Field] = {}
        self._weights: dict[tuple[Weights, str], _SlopeOfWeights] = {}
        self.take(experiment, [])

    def take(self, experiment: Experiment, changed: list[Weights]) -> list[Weights]:
        """Goes over to the outline's new level. Returns the slopes of the changed weights."""
        self._here = Neighbour(experiment, {}, self._outline.level)
        self._neighbours: dict[tuple[str, float], Neighbour] = {}
        return [slope for (own, _), slope in self._weights.items() if own in changed]

    def of_number(self, number: Late, parameter: str) -> Expression:
        """Σ ∂number/∂a · da/dp, over the named numbers a that it is made of."""
        if parameter not in number.parameters:
            return ZERO
        if number.recipe.symbol == canonical_name(parameter):
            return ONE
        partials = {name: derivative(number.recipe, name) for name in sorted(number.recipe.symbols)}

        def make() -> Array:
            values = {name: self._outline.named_value(name) for name in partials}
            slopes = {name: self._of_name(name, parameter) for name in partials}
            return np.array(
                sum(s * partials[n].evaluate(values) for n, s in slopes.items() if s), float
            )

        new = Field(f"#slope {len(self._fields)}", given=make, parameters=number.parameters)
        return self._fields.setdefault((number, parameter), new).value

    def of_field(self, field: Field, parameter: str) -> Field | None:
        """That of a given field; None if it does not depend on the parameter."""
        make = field.given
        if not (callable(make) and parameter in field.parameters):
            return None
        slope = partial(self._on_the_outline, make, parameter)
        new = replace(field, name=f"{field.name} by {parameter}", given=slope)
        return self._fields.setdefault((field, parameter), new)

    def of_weights(self, weights: Weights, parameter: str) -> Weights | None:
        """Those of the kernel's derivative, with what a moving end of its support adds."""
        if parameter not in self._outline.problem.kernel(weights.kernel.name).parameters:
            return None
        new = _SlopeOfWeights(weights, partial(self._measured, parameter=parameter))
        return self._weights.setdefault((weights, parameter), new)

    def of_initial(self, index: int, parameter: str) -> Array:
        """That of the first values of a component, or of an ODE variable after those."""
        if parameter not in self._outline.problem.late_in_initial:
            return np.zeros(())
        return self._measured(lambda neighbour: neighbour.initial[index], parameter)

    def _of_name(self, name: str, parameter: str) -> float:
        experiment = self._here.experiment
        if name in map(canonical_name, [*experiment.derivatives, *experiment.varied]):
            return float(name == canonical_name(parameter))
        return float(self._on_the_outline(partial(self._outline.named_value, name), parameter))

    def _on_the_outline(self, make: Callable[[], Array | float], parameter: str) -> Array:
        def quantity(neighbour: Neighbour) -> Array:
            with self._outline.visiting(neighbour.level):
                return np.array(make(), float)

        return self._measured(quantity, parameter)

    def _measured(self, quantity: Callable[[Neighbour], Array], parameter: str) -> Array:
        """From below, if the file allows no greater value."""
        value = self._here.experiment.problem.values[canonical_name(parameter)]
        step = _FIRST_SHARE * (abs(value) or 1.0)

        def at(other: float) -> Array:
            return quantity(self._neighbour(parameter, other) if other != value else self._here)

        try:
            slope = measured_slope(at, value, step)
        except InputError:
            slope = measured_slope(at, value, -step)
        if slope is None or not np.isfinite(slope).all():
            raise NoDerivative({parameter}, f"the data on the mesh jump at the value {value:g}")
        return slope

    def _neighbour(self, parameter: str, value: float) -> Neighbour:
        if (parameter, value) not in self._neighbours:
            self._neighbours[parameter, value] = replace(self._here, values={parameter: value})
        return self._neighbours[parameter, value]


@dataclass(eq=False)
class _OnOffsets(Weights):
    """A neighbour's weights, on the offsets of the run's own."""

    fixed_offsets: tuple[range, ...] = field(default=())

    @property
    def offsets(self) -> tuple[range, ...]:
        return self.fixed_offsets


class _SlopeOfWeights(Weights):
    def __init__(
        self, weights: Weights, slope_of: Callable[[Callable[[Neighbour], Array]], Array]
    ) -> None:
        self._settings = weights.mesh, weights.periodic, weights.quadrature, weights.order
        super().__init__(weights.kernel, *self._settings, weights.derivative)
        self._weights = weights
        self._slope_of = slope_of

    @property
    def offsets(self) -> tuple[range, ...]:
        return self._weights.offsets

    def at(self, target: int | None) -> Array:
        def quantity(neighbour: Neighbour) -> Array:
            kernel = neighbour.kernel(self.kernel.name)
            own = _OnOffsets(kernel, *self._settings, self.derivative, fixed_offsets=self.offsets)
            return own.at(target)

        return self._slope_of(quantity)
