"""The problem and the choices of the scheme, free of any file format.

∂ₜU + Σ over axes and terms ∂ₐ(fₐ(σU) νₐ) = div(D ∇U) + S, beside p′ = R.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import ClassVar, NamedTuple

from nlclaw.errors import Key
from nlclaw.formulas.expression import OVER_CELLS, ZERO, Expression
from nlclaw.problem.model.profiles import Profile

Extent = tuple[Fraction, Fraction]

DEFAULT_CFL = 0.9
DEFAULT_TIME_TOLERANCE = 2e-3


@dataclass(frozen=True)
class Kernel:
    """μ: `formula / divisor` inside the box `support`, and zero outside."""

    name: str
    formula: Expression
    support: tuple[Extent, ...]
    """For each of `axes`. It is the point 0 along those on which the kernel does not act."""
    normalized: bool | str
    """`weights` if each level's weights are also divided by their own sum."""
    formula_integral: float = field(repr=False)
    axes: tuple[str, ...] = field(repr=False)
    """The problem's; or t."""
    is_memory: bool = False
    """Whether it is a function of the time that has passed, and not of the axes."""
    parameters: ClassVar[frozenset[str]] = frozenset()
    """The late ones that it depends on."""

    @property
    def box(self) -> dict[str, tuple[float, float]]:
        """Its support on the axes along which it acts."""
        return {
            a: (low, high)
            for a, (low, high) in float_box(self.axes, self.support).items()
            if low < high
        }

    @property
    def leaves_out_an_axis(self) -> bool:
        """Whether it acts along some of the axes alone."""
        return any(low == high for low, high in self.support)

    @property
    def divisor(self) -> float:
        """What its formula is divided by."""
        return self.formula_integral if self.normalized else 1.0

    @property
    def integral(self) -> float:
        """Its integral, after any normalising."""
        return self.formula_integral / self.divisor


class Term(NamedTuple):
    """f(σU) ν along one axis; f is a formula of `u`."""

    flux: Expression
    velocity: Expression


class Diffusivities(tuple[Expression, ...]):
    """D along each axis, with `u` for the component."""

    @property
    def digest(self) -> str:
        """That of D itself if all the axes have the same, as stored fingerprints have it."""
        return " ".join(formula.digest for formula in (self[:1] if len({*self}) == 1 else self))


@dataclass(frozen=True)
class Component:
    """One equation ∂ₜU + div Σ f(σU) ν = div(D ∇U) + S."""

    name: str
    initial: Profile
    sigma: Profile
    terms: tuple[tuple[Term, ...], ...]
    """For each axis; none if the component has no velocity."""
    source: Expression
    diffusion: Diffusivities

    @property
    def diffuses(self) -> bool:
        """Whether it does along any axis."""
        return any(formula != ZERO for formula in self.diffusion)

    @property
    def all_terms(self) -> list[Term]:
        """Its flux terms along all the axes."""
        return [term for terms in self.terms for term in terms]

    @cached_property
    def rests_when_empty(self) -> bool:
        """Whether f(0) = 0, so that empty space carries no flux."""
        return all(term.flux.evaluate({"u": 0.0}) == 0 for term in self.all_terms)


@dataclass(frozen=True)
class Ode:
    """One equation y′ = rate."""

    name: str
    initial: float
    rate: Expression


class Condition(NamedTuple):
    """What a side prescribes for one component. `scheme/boundary_rules.py` has each key's rule."""

    key: str
    formula: Expression = ZERO


@dataclass(frozen=True)
class Side:
    """One side of the domain, with a condition for each component."""

    conditions: tuple[tuple[str, Condition], ...]

    def condition(self, component: str) -> Condition:
        """The one that holds for this component."""
        return dict(self.conditions)[component]

    @property
    def is_periodic(self) -> bool:
        """Whether the domain goes on from its other end. That holds for all components or none."""
        return any(condition.key == "periodic" for _, condition in self.conditions)


Boundary = tuple[tuple[Side, Side], ...]


@dataclass(frozen=True)
class Problem:
    """A system of equations, with its domain, its boundary and its span of time."""

    axes: tuple[str, ...]
    domain: tuple[Extent, ...]
    boundary: Boundary
    components: tuple[Component, ...]
    kernels: tuple[Kernel, ...]
    """Those that a formula uses, sorted by name."""
    start: Fraction
    end: Fraction
    odes: tuple[Ode, ...] = ()
    obstacle: Expression = ZERO
    manufactured: tuple[tuple[str, Expression], ...] = ()
    """The components' and the ODEs' formulas that added sources are to make a solution."""
    late: frozenset[str] = field(default=frozenset(), repr=False)
    """The parameters whose values are left open in it."""
    late_in_initial: frozenset[str] = field(default=frozenset(), repr=False)
    """Those of them that the initial values depend on."""
    values: Mapping[str, float] = field(default_factory=dict, repr=False, compare=False)
    """Of all the parameters, which its formulas otherwise hold as plain numbers."""

    def __hash__(self) -> int:
        """It is worked out once, since a problem is the key of many remembered results."""
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.components, self.kernels, self.odes, self.boundary))

    @cached_property
    def box(self) -> dict[str, tuple[float, float]]:
        """The domain's ends along each axis."""
        return float_box(self.axes, self.domain)

    @cached_property
    def box_with_time(self) -> dict[str, tuple[float, float]]:
        """The same, with the start and the end of t."""
        return self.box | {"t": (float(self.start), float(self.end))}

    @cached_property
    def duration(self) -> Fraction:
        """From the start to T."""
        return self.end - self.start

    @property
    def component_names(self) -> list[str]:
        """In the order of the file."""
        return [component.name for component in self.components]

    @property
    def ode_names(self) -> list[str]:
        """In the order of the file."""
        return [ode.name for ode in self.odes]

    @property
    def sides(self) -> list[Side]:
        """The low and the high side of each axis in turn."""
        return [side for pair in self.boundary for side in pair]

    @property
    def periodic(self) -> list[bool]:
        """For each axis, whether it closes to a ring."""
        return [low.is_periodic for low, _ in self.boundary]

    @property
    def diffuses(self) -> bool:
        """Whether any component has diffusion."""
        return any(component.diffuses for component in self.components)

    def measure_of(self, integral: Expression) -> float:
        """The most that an integral gives for 1: a volume or a length, or 1 for a point's value."""
        if integral.operation == "marginal":
            low, high = self.box[integral.detail]
            return high - low
        is_a_point = integral.operation == "integral" and integral.detail
        return 1.0 if is_a_point else math.prod(high - low for low, high in self.box.values())

    def component(self, name: str) -> Component:
        """The one of that name."""
        return self.components[self.component_names.index(name)]

    def kernel(self, name: str) -> Kernel:
        """The kernel of that name."""
        return next(kernel for kernel in self.kernels if kernel.name == name)

    @cached_property
    def formulas(self) -> list[tuple[Key, Expression]]:
        """All that may depend on the time or the solution, each with its key."""
        found: list[tuple[Key, Expression]] = []
        for component in self.components:
            key = ("components", component.name)
            found += [((*key, "velocity"), term.velocity) for term in component.all_terms]
            found.append(((*key, "source"), component.source))
            found += [((*key, "diffusion"), formula) for formula in component.diffusion]
        found += [(("odes", ode.name, "rate"), ode.rate) for ode in self.odes]
        for side in self.sides:
            found += [(("boundary", name), formula) for name, (_, formula) in side.conditions]
        return found

    @cached_property
    def nonlocals(self) -> list[Expression]:
        """The distinct convolutions, integrals, delays and memories in its formulas."""
        return list(dict.fromkeys(n for _, formula in self.formulas for n in formula.nonlocals))

    @property
    def has_history(self) -> bool:
        """Whether a step needs the values of earlier ones."""
        return any(node.operation in ("delay", "memory") for node in self.nonlocals)


class Tableau(NamedTuple):
    """Butcher's."""

    a: tuple[tuple[float, ...], ...]
    b: tuple[float, ...]


@dataclass(frozen=True)
class OwnStep:
    """`scheme.step`. `shift`, `flux` and the like are nodes of the operation `call`."""

    formulas: tuple[tuple[str, Expression], ...]
    """By name. The last is the new state."""

    @property
    def result(self) -> Expression:
        """The new state."""
        return self.formulas[-1][1]

    @cached_property
    def offsets(self) -> dict[Expression, tuple[int, int]]:
        """For each node, the least and the greatest distance in cells at which it is read."""
        found = {self.result: (0, 0)}
        for node in reversed(self.result.nodes):
            low, high = found[node]
            if node.operation == "call" and node.name in ("flux", "nu", "source"):
                # A state is computed in the cells, and the boundary's rules extend it.
                low = high = 0
            by = int(node.value) if node.operation == "call" else 0
            for operand in node.operands:
                known = found.get(operand, (low + by, high + by))
                found[operand] = min(known[0], low + by), max(known[1], high + by)
        return found

    @property
    def reach(self) -> int:
        """How many cells it reads beyond a side. ν lies between a cell and the next."""
        pairs = self.offsets.items()
        return max(max(1, -low, high + (node in self.calls("nu"))) for node, (low, high) in pairs)

    def calls(self, *names: str) -> list[Expression]:
        """The calls of these functions that the new state depends on."""
        return [n for n in self.result.nodes if n.operation == "call" and n.name in names]


@dataclass(frozen=True)
class Discretisation:
    """A choice is a name or the user's own statement; or None, where the solver is to choose."""

    cells: tuple[int, ...]
    """How many times level 0's Δx goes into each axis."""
    layout: str = "cells"
    initial: str = "average"
    flux: str | Expression = "godunov"
    theta: tuple[float, ...] | None = None
    mesh_ratio: Expression | None = None
    """λ, a formula of `dx`."""
    follows_the_paper: bool = False
    """Whether an automatic λ meets the paper's CFL condition as it is printed, in these units."""
    kernel_quadrature: str = "average"
    convolution_tolerance: float = 0.0
    order: int = 1
    limiter: str | Expression | None = None
    integrator: str | Tableau | None = None
    engine: str = "auto"
    step: OwnStep | None = None
    cfl: float | None = None
    """The share of the longest step that each step takes, where the steps adapt."""
    longest_step: Expression | None = None
    """A bound on the Δt that the solver chooses, as a formula of `dx`."""
    has_implicit_sources: bool = False
    time_tolerance: float = DEFAULT_TIME_TOLERANCE
    """About how large the relative error in time may be on level 0."""
    has_viscosity_by_speed: bool = False
    """Whether Lax–Friedrichs gives a slow component or axis a smaller θ."""
    faces: str = "passage"
    """Whether a face sees the whole `passage` between two centres, or one `point`."""

    def adapts(self, problem: Problem) -> bool:
        """Whether the steps differ in length. A history is kept step by step, so it allows one."""
        return self.cfl is not None and not problem.has_history


def float_box(axes: tuple[str, ...], extents: tuple[Extent, ...]) -> dict[str, tuple[float, float]]:
    """Exact intervals as doubles, by their axes."""
    return {a: (float(low), float(high)) for a, (low, high) in zip(axes, extents, strict=True)}


def is_number(formula: Expression, odes: Collection[str]) -> bool:
    """Whether it has one value throughout the domain."""

    def is_uniform(node: Expression) -> bool:
        if node.operation in ("delay", "memory"):
            return is_number(node.operands[0], odes)
        return (
            node.operation not in ("conv", "here", *OVER_CELLS)
            if node.operands
            else node.name in ("t", *odes)
        )

    return all(is_uniform(node) for node in formula.nodes if node.symbol)


def has_marginals(formula: Expression) -> bool:
    """Whether it holds an integral along one axis, at any depth."""
    return any(node.operation == "marginal" for node in formula.nonlocals)


def varying_axes(formula: Expression, axes: Collection[str], odes: Collection[str]) -> set[str]:
    """Those along which it may differ from cell to cell."""
    found: set[str] = set()
    for node in formula.nodes:
        if not node.symbol or is_number(node, odes):
            continue
        if has_marginals(node) or node.operation in ("delay", "memory"):
            found |= varying_axes(node.operands[0], axes, odes) - {node.detail}
        else:
            found |= {node.name} if node.name in axes else {*axes}
    return found


def axes_left(
    formulas: Collection[Expression], axes: tuple[str, ...], odes: Collection[str]
) -> tuple[str, ...]:
    """The axes, but for those that marginals have taken from all these formulas."""
    if not any(map(has_marginals, formulas)):
        return axes
    varying = set().union(*(varying_axes(formula, axes, odes) for formula in formulas))
    return tuple(axis for axis in axes if axis in varying) or axes
