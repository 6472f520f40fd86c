"""The problem and the choices of the scheme, free of any file format."""

from dataclasses import dataclass, field
from fractions import Fraction

from nlclaw.formulas.expression import Expression
from nlclaw.scheme.profiles import Profile

Extent = tuple[Fraction, Fraction]

NEIGHBOUR_MEAN = ""
"""The name of the kernel behind a component named in a velocity: the mean of a face's two cells."""


@dataclass(frozen=True)
class Kernel:
    """μ: `formula / divisor` inside the box `support`, and zero outside."""

    name: str
    formula: Expression
    support: tuple[Extent, ...]
    normalized: bool
    formula_integral: float = field(repr=False)

    @property
    def divisor(self) -> float:
        return self.formula_integral if self.normalized else 1.0

    @property
    def integral(self) -> float:
        return self.formula_integral / self.divisor


@dataclass(frozen=True)
class Component:
    """One U with ∂ₜU + Σₐ ∂ₐ(fₐ(σU) νₐ) = 0. `flux` and `velocity` have an entry per axis."""

    name: str
    initial: Profile
    sigma: Profile
    flux: tuple[Expression, ...]
    velocity: tuple[Expression, ...]

    @property
    def rests_when_empty(self) -> bool:
        """Whether f(0) = 0, so that empty space carries no flux."""
        return all(flux.evaluate({"u": 0.0}) == 0 for flux in self.flux)


@dataclass(frozen=True)
class Side:
    """What lies beyond one side of the domain."""

    rule: str
    """zero, wall, outflow, periodic or state."""
    state: tuple[tuple[str, float], ...] = ()

    @property
    def is_constant(self) -> bool:
        return self.rule in ("zero", "wall", "state")

    def value(self, component: str) -> float:
        return dict(self.state).get(component, 0.0)


Boundary = tuple[tuple[Side, Side], ...]


@dataclass(frozen=True)
class Problem:
    axes: tuple[str, ...]
    domain: tuple[Extent, ...]
    boundary: Boundary
    components: tuple[Component, ...]
    kernels: tuple[Kernel, ...]
    """Those that a velocity uses, sorted by name."""

    @property
    def box(self) -> dict[str, tuple[float, float]]:
        return float_box(self.axes, self.domain)

    @property
    def component_names(self) -> list[str]:
        return [component.name for component in self.components]

    @property
    def sides(self) -> list[Side]:
        return [side for pair in self.boundary for side in pair]

    def kernel(self, name: str) -> Kernel:
        return next(kernel for kernel in self.kernels if kernel.name == name)

    def velocities(self, axis: int) -> list[Expression]:
        """The distinct velocities along an axis."""
        return list(dict.fromkeys(component.velocity[axis] for component in self.components))


@dataclass(frozen=True)
class Discretisation:
    cells: tuple[int, ...]
    """How many times level 0's Δx goes into each axis."""
    layout: str
    initial: str
    flux: str
    theta: float | None
    mesh_ratio: Fraction | None
    """λ; this and θ are None where the solver is to choose."""
    kernel_quadrature: str
    convolution_tolerance: float
    order: int


@dataclass(frozen=True)
class Parameters:
    """θ and λ, as given or as chosen."""

    theta: float
    mesh_ratio: Fraction


def float_box(axes: tuple[str, ...], extents: tuple[Extent, ...]) -> dict[str, tuple[float, float]]:
    return {a: (float(low), float(high)) for a, (low, high) in zip(axes, extents, strict=True)}
