"""The rules of the boundary. Each is one class, which answers every question about its kind.

A rule holds for one component on one side. It serves the convolutions, the reconstruction and the
fluxes alike.
"""

from dataclasses import dataclass
from typing import ClassVar, Protocol

from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import ONE, ZERO, Expression, variable
from nlclaw.ir.statements import Copy
from nlclaw.problem.model.equations import Problem


class Edge(Protocol):
    """A component beside one side of the domain: what a rule can read and do there."""

    @property
    def is_sloped(self) -> bool:
        """Whether the scheme's order calls for ghosts that continue a slope."""

    @property
    def is_high_order(self) -> bool:
        """Whether the component is continued past this side to order 3 or 5."""

    @property
    def is_balance_law(self) -> bool:
        """Whether more than transport shapes the solution, or the order is above 2."""

    @property
    def diffuses(self) -> bool:
        """Whether the component has a D across this side."""

    @property
    def copied(self) -> Expression:
        """In the ghost cells: what they hold so far."""

    @property
    def distance(self) -> Expression:
        """In the ghost cells: x less that of the last centre."""

    @property
    def half_cell(self) -> float:
        """x on the side less that of the last centre."""

    def copy(self, copy: Copy) -> None:
        """Fills the ghosts with copies of cells."""

    def assign(self, value: Expression) -> None:
        """Fills the ghosts with a value."""

    def continue_slope(self, value_on_side: Expression | None = None) -> None:
        """Fills the ghosts with a line, whose slope is limited by the way to a known value."""

    def continue_smoothly(self, is_wanted: Expression = ONE) -> None:
        """Fills the ghosts with a polynomial; or, where that is not wanted, with a constant."""

    def waves_leave(self) -> Expression:
        """In the last cell: whether it is certain that no wave enters through the side."""

    def value(self, formula: Expression) -> Expression:
        """In the ghosts and on the side: a formula, in which each component has its value there."""

    def entering(self, inflow: Expression) -> Expression:
        """On the side: the flux along the axis that brings this much in."""

    def diffusing(self, gradient: Expression) -> Expression:
        """On the side: −D times a formula."""

    def last_cell(self) -> Expression:
        """In the last cell: the component."""

    def extrapolated(self) -> Expression:
        """In the last cell: the component's value on the side, from the cells before it."""

    def estimate(self, formula: Expression, own: Expression) -> Expression:
        """In the last cell: a formula on the side, if the component has the value `own` there."""


@dataclass(frozen=True)
class Rule:
    """What every rule answers. With these defaults, the last cell continues."""

    name: str
    """The component's."""
    formula: Expression
    end: int
    """0 on the low side, and 1 on the high side."""

    word: ClassVar[str]
    """The key of its condition."""
    copy: ClassVar[Copy | None] = Copy.NEAREST
    """How a convolution continues the component, if that is a plain copy."""
    is_open_space: ClassVar[bool] = False
    """Whether it stands for an endless empty space, which mass is not meant to reach."""
    is_mirror: ClassVar[bool] = False
    """Whether the cells inside are seen again outside."""
    is_solid: ClassVar[bool] = False
    """Whether it stands for a physical wall."""
    keeps_high_order: ClassVar[bool] = False
    """Whether orders 3 and 5 go on up to the side, or else fall to 2 there."""

    @property
    def text(self) -> str:
        """The rule in words."""
        return f"{self.name}: {self.word}"

    @property
    def state(self) -> Expression | None:
        """The component's value on the side, if the rule fixes it."""
        return None

    @property
    def inflow(self) -> Expression | None:
        """The whole flux into the domain, if the rule fixes it."""
        return None

    @property
    def gradient(self) -> Expression | None:
        """∂U/∂x on the side, if the rule fixes it."""
        return None

    @property
    def exterior(self) -> Expression | None:
        """What a convolution sees outside, if that is a formula."""
        return None

    @property
    def supply(self) -> Expression:
        """A formula with the sign of what the rule forces into the domain."""
        return ZERO

    @property
    def is_passive(self) -> bool:
        """Whether it neither forces mass in nor changes as the run goes on."""
        return True

    def extend(self, edge: Edge) -> None:
        """Fills the ghosts with what lies outside, as a convolution sees it."""
        if self.exterior is not None:
            edge.assign(edge.value(self.exterior))
        elif self.copy:
            edge.copy(self.copy)

    def fill_ghosts(self, edge: Edge) -> None:
        """Fills the ghosts for the reconstruction."""
        self.extend(edge)

    def fill_high_order_ghosts(self, edge: Edge) -> None:
        """The same for orders 3 and 5. The condition itself enters through the side's flux."""
        edge.continue_smoothly()

    def continues_a_slope(self, edge: Edge) -> bool:
        """Whether those ghosts may overshoot the values inside."""
        return False

    def value_on_side(self, edge: Edge) -> Expression:
        """In the last cell: the component's value on the side, to the scheme's order."""
        return edge.extrapolated()

    def has_flat_ghosts(self, edge: Edge) -> bool:
        """Whether all the ghosts are equal, so that a limited slope gives them no other value."""
        return not self.is_mirror and not self.continues_a_slope(edge)

    def outer_state(self, edge: Edge, inner: Expression, sigma: Expression) -> Expression | None:
        """σU just outside the side, given σU just inside. None leaves it to the ghosts."""
        return inner

    def transport_flux(self, edge: Edge) -> Expression | None:
        """What transport carries through the side. None leaves it to the numerical flux."""
        return None

    def diffusive_flux(self, edge: Edge) -> Expression | None:
        """What diffuses through the side. None is nothing, or else what a fixed state drives."""
        return None


class Outflow(Rule):
    """The last value continues: what leaves is not held back, and what enters has no slope."""

    word = "outflow"
    keeps_high_order = True

    def extend(self, edge: Edge) -> None:
        """With the last cell's value; or, for a high order, with that on the side itself."""
        if edge.is_high_order:
            edge.assign(edge.value(variable(self.name)))
        else:
            edge.copy(Copy.NEAREST)

    def fill_high_order_ghosts(self, edge: Edge) -> None:
        """Only where waves leave, since elsewhere a polynomial would invent what comes in."""
        edge.continue_smoothly(edge.waves_leave())


class Periodic(Rule):
    """The domain goes on from its other end."""

    word = "periodic"
    copy = Copy.WRAPPED

    def outer_state(self, edge: Edge, inner: Expression, sigma: Expression) -> Expression | None:
        """None, since the ghosts are real cells."""
        return None


class Value(Rule):
    """U = formula on the side, and beyond it."""

    word = "value"
    copy = None
    keeps_high_order = True

    @property
    def text(self) -> str:
        """The component and its value."""
        return f"{self.name} = {self.formula}"

    @property
    def state(self) -> Expression:
        """The value is given."""
        return self.formula

    @property
    def exterior(self) -> Expression:
        """A convolution sees the value everywhere outside."""
        return self.formula

    @property
    def is_passive(self) -> bool:
        """Only if the value never changes."""
        return self.formula.is_constant

    def fill_ghosts(self, edge: Edge) -> None:
        """With the value, or with a slope through it."""
        if self.continues_a_slope(edge):
            edge.continue_slope(edge.value(self.formula))
        else:
            self.extend(edge)

    def continues_a_slope(self, edge: Edge) -> bool:
        """Where a flat ghost would cost the second order."""
        # Transport alone carries a constant state in with no slope.
        return edge.is_sloped and (edge.is_balance_law or not self.is_passive)

    def value_on_side(self, edge: Edge) -> Expression:
        """The given value."""
        return edge.estimate(self.formula, ZERO)

    def outer_state(self, edge: Edge, inner: Expression, sigma: Expression) -> Expression:
        """σ times the given value."""
        return sigma * edge.value(self.formula)


class Zero(Value):
    """U = 0 outside."""

    word = "zero"
    is_open_space = True
    keeps_high_order = False

    @property
    def text(self) -> str:
        """The component and the word."""
        return f"{self.name}: {self.word}"


class Wall(Rule):
    """No flux crosses, and a convolution sees 0 outside."""

    word = "wall"
    copy = None
    is_solid = True
    keeps_high_order = True

    @property
    def inflow(self) -> Expression:
        """The whole flux is given."""
        return self.formula

    @property
    def exterior(self) -> Expression:
        """A convolution sees nothing outside."""
        return ZERO

    def fill_ghosts(self, edge: Edge) -> None:
        """With copies, which only the slopes read."""
        edge.copy(Copy.NEAREST)

    def outer_state(self, edge: Edge, inner: Expression, sigma: Expression) -> Expression | None:
        """The flux is given, so all that matters is that no wild ghost counts as a fast wave."""
        return inner if edge.is_high_order else None

    def transport_flux(self, edge: Edge) -> Expression:
        """Nothing crosses."""
        return ZERO


class Inflow(Wall):
    """The formula is the whole flux into the domain. If it holds U, this is a Robin condition."""

    word = "inflow"
    is_solid = False

    @property
    def text(self) -> str:
        """The component and what enters."""
        return f"inflow of {self.name} = {self.formula}"

    @property
    def supply(self) -> Expression:
        """What enters."""
        return self.formula

    @property
    def is_passive(self) -> bool:
        """Only if nothing enters."""
        return self.formula == ZERO

    def fill_ghosts(self, edge: Edge) -> None:
        """With the cells' own slope, since no value is given."""
        if self.continues_a_slope(edge):
            edge.continue_slope()
        else:
            edge.copy(Copy.NEAREST)

    def continues_a_slope(self, edge: Edge) -> bool:
        """Wherever there are slopes."""
        return edge.is_sloped

    def transport_flux(self, edge: Edge) -> Expression:
        """What enters, unless the stages of diffusion take it."""
        return ZERO if self._is_as_stiff_as_diffusion(edge) else edge.entering(self.formula)

    def diffusive_flux(self, edge: Edge) -> Expression | None:
        """What enters, if it depends on the state as stiffly as diffusion does."""
        return edge.entering(self.formula) if self._is_as_stiff_as_diffusion(edge) else None

    def _is_as_stiff_as_diffusion(self, edge: Edge) -> bool:
        return edge.diffuses and self.name in self.formula.symbols


class Gradient(Rule):
    """∂U/∂x = formula on the side, and U goes on along that line. With U in it, this is Robin's."""

    word = "gradient"
    copy = None

    @property
    def text(self) -> str:
        """The component and its gradient."""
        return f"{self.word} of {self.name} = {self.formula}"

    @property
    def gradient(self) -> Expression:
        """The gradient is given."""
        return self.formula

    @property
    def supply(self) -> Expression:
        """The gradient outwards, which is positive where diffusion brings mass in."""
        return self.gradient if self.end else -self.gradient

    @property
    def is_passive(self) -> bool:
        """Only if the gradient is 0."""
        return self.gradient == ZERO

    def extend(self, edge: Edge) -> None:
        """U = U₀ + gradient·(x − x₀), from the last cell."""
        gradient = edge.value(self.gradient)
        edge.copy(Copy.NEAREST)
        edge.assign(edge.copied + gradient * edge.distance)

    def continues_a_slope(self, edge: Edge) -> bool:
        """Wherever there are slopes."""
        return edge.is_sloped

    def value_on_side(self, edge: Edge) -> Expression:
        """Solves U = U₀ + gradient(U)·Δx/2 by Newton's method, so that no gradient is too stiff."""
        slope = derivative(self.gradient, self.name)
        value = last = edge.last_cell()
        for _ in range(4 if self.name in slope.symbols else 1):
            residual = last + edge.half_cell * edge.estimate(self.gradient, value) - value
            value = value + residual / (1 + abs(edge.half_cell * edge.estimate(slope, value)))
        return value

    def outer_state(self, edge: Edge, inner: Expression, sigma: Expression) -> Expression | None:
        """σ times the value on the side."""
        return sigma * edge.value(variable(self.name))

    def diffusive_flux(self, edge: Edge) -> Expression:
        """−D·gradient."""
        return edge.diffusing(self.gradient)


class Mirror(Rule):
    """A mirror image lies outside."""

    copy = Copy.MIRRORED
    is_mirror = True
    keeps_high_order = True

    def fill_high_order_ghosts(self, edge: Edge) -> None:
        """The mirror image is right to any order."""
        self.extend(edge)


class Even(Mirror):
    """The image has the same sign."""

    word = "even"

    @property
    def gradient(self) -> Expression:
        """A mirror image has no slope on the side."""
        return ZERO


class Odd(Mirror):
    """The image has the opposite sign, so that U = 0 on the side."""

    word = "odd"

    @property
    def state(self) -> Expression:
        """An odd function is 0 on the side."""
        return ZERO

    def extend(self, edge: Edge) -> None:
        """With the mirror image, of the opposite sign."""
        edge.copy(Copy.MIRRORED)
        edge.assign(-edge.copied)

    def value_on_side(self, edge: Edge) -> Expression:
        """An odd function is 0 on the side."""
        return ZERO

    def outer_state(self, edge: Edge, inner: Expression, sigma: Expression) -> Expression:
        """The opposite of the state inside."""
        return -inner


RULES = {
    rule.word: rule for rule in (Outflow, Periodic, Value, Zero, Wall, Inflow, Gradient, Even, Odd)
}


def rule_at(problem: Problem, name: str, axis: int, end: int) -> Rule:
    """The rule of a component on one side."""
    key, formula = problem.boundary[axis][end].condition(name)
    return RULES[key](name, formula, end)


def rules_of(problem: Problem, *names: str) -> list[Rule]:
    """The rules of these components, or else of all, on every side."""
    return [
        rule_at(problem, name, axis, end)
        for name in names or problem.component_names
        for axis in range(len(problem.axes))
        for end in (0, 1)
    ]
