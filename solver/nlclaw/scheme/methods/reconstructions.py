"""From the averages of a line of cells to the values at the middle cell's two faces."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from nlclaw.formulas.expression import Expression, clip, maximum, minimum, total, where

Line = Mapping[int, Expression]
"""The cell's own value at 0, and its neighbours' at ±1 and ±2."""
Limiter = Callable[[Expression, Expression], Expression]
"""From a cell's differences behind and ahead to the change across it."""


class Edges(NamedTuple):
    """A cell's values at its low and its high face."""

    low: Expression
    high: Expression


def minmod(behind: Expression, ahead: Expression) -> Expression:
    """The smaller difference if the two agree in sign, and else 0."""
    return clip(0, minimum(behind, ahead), maximum(behind, ahead))


def monotonised_central(behind: Expression, ahead: Expression) -> Expression:
    """Van Leer (1977): the central difference, cut off at twice the smaller one."""
    least = minimum(maximum(behind, ahead), 0)
    most = maximum(minimum(behind, ahead), 0)
    return 2 * clip(0.25 * (behind + ahead), least, most)


def superbee(behind: Expression, ahead: Expression) -> Expression:
    """Roe (1985): the upper edge of the second-order TVD region."""
    first = minmod(2 * behind, ahead)
    second = minmod(behind, 2 * ahead)
    return where(abs(first) > abs(second), first, second)


def van_leer(behind: Expression, ahead: Expression) -> Expression:
    """Van Leer (1974): the harmonic mean."""
    return where(behind * ahead > 0, 2 * behind * ahead / (behind + ahead), 0)


def unlimited(behind: Expression, ahead: Expression) -> Expression:
    """Fromm (1968): the central difference."""
    return 0.5 * (behind + ahead)


LIMITERS: dict[str, Limiter] = {
    "mc": monotonised_central,
    "minmod": minmod,
    "superbee": superbee,
    "van-leer": van_leer,
    "none": unlimited,
}


def own_limiter(formula: Expression) -> Limiter:
    """The limiter of a formula of `behind` and `ahead`."""
    return lambda behind, ahead: formula.substitute({"behind": behind, "ahead": ahead})


def linear(q: Line, limiter: Limiter) -> Edges:
    """A line through the average, with the limiter's change across the cell."""
    half = 0.5 * limiter(q[0] - q[-1], q[1] - q[0])
    return Edges(q[0] - half, q[0] + half)


def with_minmod_at_jumps(q: Line, edges: Edges, jump: Expression) -> Edges:
    """The edges, but minmod's wherever two of these cells differ by more than `jump`.

    A sharper reconstruction can hold up a shock that breaks the entropy condition, if f is not
    convex (Kurganov, Petrova and Popov, 2007) or the velocity jumps.
    """
    is_rough = maximum(*(abs(q[k + 1] - q[k]) for k in q if k + 1 in q)) > jump
    return Edges(*(where(is_rough, a, b) for a, b in zip(linear(q, minmod), edges, strict=True)))


def share_near_a_vacuum(mean: Expression, edges: Edges) -> Expression:
    """How much of its slopes a cell keeps, if a velocity divides by something with these values.

    That is all while the edges are within a third of the mean, and none from two thirds on.
    """
    deviation = maximum(*(abs(edge - mean) for edge in edges))
    share = 2 - 3 * deviation / abs(mean)
    # At an edge that is empty the speed of sound is undefined, which counts as no share.
    return where(deviation, where(share > 0, minimum(share, 1), 0), 1)


def weno3(q: Line, spread: Expression, resolution: float) -> Edges:
    """Jiang and Shu's (1996) two lines, with the weights of `_z_weights`."""
    behind = q[0] - q[-1]
    ahead = q[1] - q[0]
    tau = (5 * _fourth_difference(q)) ** 2
    a, b = _z_weights([behind**2, ahead**2], tau, spread, resolution)
    return Edges(
        q[0] - (a * behind + 0.5 * b * ahead) / (2 * a + b),
        q[0] + (0.5 * a * behind + b * ahead) / (a + 2 * b),
    )


def weno5(q: Line, spread: Expression, resolution: float) -> Edges:
    """Jiang and Shu's (1996) three parabolas and measures of roughness, with `_z_weights`."""
    d = [q[k + 1] - q[k] for k in range(-2, 2)]
    bends = [d[k + 1] - d[k] for k in range(3)]
    slopes = [d[1] + 0.5 * bends[0], d[1] + 0.5 * bends[1], d[2] - 0.5 * bends[2]]
    roughness = [13 / 12 * bend**2 + slope**2 for bend, slope in zip(bends, slopes, strict=True)]
    fourth = bends[0] + bends[2] - 2 * bends[1]
    weights = _z_weights(roughness, (2 * fourth) ** 2, spread, resolution)

    def edge(side: float, ideal: tuple[int, ...]) -> Expression:
        shares = [share * weight for share, weight in zip(ideal, weights, strict=True)]
        parts = zip(shares, slopes, bends, strict=True)
        rise = total(share * (slope + side / 6 * bend) for share, slope, bend in parts)
        return q[0] + side / 2 * (rise / total(shares))

    return Edges(edge(-1, (3, 6, 1)), edge(1, (1, 6, 3)))


def _z_weights(
    roughness: list[Expression], tau: Expression, spread: Expression, resolution: float
) -> list[Expression]:
    """In proportion to 1 + (τ/(β + ε))², as in WENO-Z (Borges et al., 2008), without dividing.

    With τ from the squared fourth difference and ε = (spread · Δx/length)², they stay close enough
    to equal at smooth extrema, where β vanishes. τ's factor is our own choice: it lets the weights
    see a jump that is smeared over several cells, and changes no order.
    """
    squares = [(spread**-2 * beta + resolution**2) ** 2 for beta in roughness]
    weights = [square + (spread**-2 * tau) ** 2 for square in squares]
    for k, square in enumerate(squares):
        weights = [weight if j == k else weight * square for j, weight in enumerate(weights)]
    return weights


class Reconstruction:
    """What every reconstruction answers. These defaults are those of order 1: U is constant."""

    order: ClassVar[int] = 1
    ghost_cells: ClassVar[int] = 1
    reach: ClassVar[int] = 1
    """How many cells a value can move in one stage."""
    has_slopes: ClassVar[bool] = False
    is_high_order: ClassVar[bool] = False
    """Whether a cell's average must be told from the value at its centre."""
    lobatto_weight: ClassVar[float] = 1 / 2
    """The weight of a cell's end in a Gauss–Lobatto rule that gives its average."""
    midpoint_weights: ClassVar[tuple[float, ...]] = (1 / 2,)
    """They interpolate to a face from the pairs of centres around it, the nearest first."""
    interpolation_points: ClassVar[int] = 2
    """How many values in time give a delayed one to this order."""
    degree_at_sides: ClassVar[int] = 0
    """Of the polynomial that continues it past a side. One degree more is unstable at an inflow."""
    integrator: ClassVar[str] = ""
    """The default."""

    @property
    def may_overshoot(self) -> bool:
        """Whether an edge may lie beyond the averages of the neighbours."""
        return False

    def edges(self, q: Line, spread: Expression, resolution: float) -> Edges:
        """`spread` is how much q varies in all, and `resolution` is Δx over the axis's length."""
        return Edges(q[0], q[0])

    def needs_scaling(self, has_sloped_ghosts: bool) -> bool:
        """Whether it must be scaled to stay within a component's bounds."""
        return False


@dataclass(frozen=True)
class Linear(Reconstruction):
    """A limited line in each cell."""

    limiter: Limiter
    is_built_to_be_tvd: bool

    order = ghost_cells = reach = 2
    has_slopes = True
    integrator = "heun"

    @property
    def may_overshoot(self) -> bool:
        """Unless the limiter is one of the built-in ones."""
        return not self.is_built_to_be_tvd

    def edges(self, q: Line, spread: Expression, resolution: float) -> Edges:
        """q ∓ ½ limiter(behind, ahead)."""
        return linear(q, self.limiter)

    def needs_scaling(self, has_sloped_ghosts: bool) -> bool:
        """Only sloped ghosts can take a built-in limiter out of bounds."""
        # A user's limiter is theirs to judge, so it is left as it is.
        return has_sloped_ghosts and self.is_built_to_be_tvd


class Weno3(Reconstruction):
    """A weighted mean of two lines."""

    order = ghost_cells = 3
    # The corrections between averages and centres add to the stencil's own reach.
    reach = 8
    has_slopes = is_high_order = True
    lobatto_weight = 1 / 6
    midpoint_weights = (150 / 256, -25 / 256, 3 / 256)
    interpolation_points = 4
    degree_at_sides = 2
    integrator = "ssp-rk3"

    @property
    def may_overshoot(self) -> bool:
        """WENO keeps no bounds by itself."""
        return True

    def edges(self, q: Line, spread: Expression, resolution: float) -> Edges:
        """From three cells."""
        return weno3(q, spread, resolution)

    def needs_scaling(self, has_sloped_ghosts: bool) -> bool:
        """Always, since it may overshoot."""
        return True


class Weno5(Weno3):
    """A weighted mean of three parabolas."""

    order = 5
    lobatto_weight = 1 / 12
    interpolation_points = 6
    degree_at_sides = 3
    integrator = "ssp-rk4"

    def edges(self, q: Line, spread: Expression, resolution: float) -> Edges:
        """From five cells."""
        return weno5(q, spread, resolution)


def centre_from_means(q: Line) -> Expression:
    """What to add to a cell's average to get the value at its centre, to sixth order."""
    return _where_smooth(q, -1 / 24, 3 / 640)


def mean_from_centres(q: Line) -> Expression:
    """What a cell's average exceeds its central value by: δ²q/24 − 17 δ⁴q/5760."""
    return _where_smooth(q, 1 / 24, -17 / 5760)


def _where_smooth(q: Line, of_second: float, of_fourth: float) -> Expression:
    """The linear formula, times a switch that is 1 − O(Δx⁸) if q is smooth and near 0 at a jump."""
    second = q[1] + q[-1] - 2 * q[0]
    fourth = _fourth_difference(q)
    ratio = fourth**2 / (second**2 + 0.25 * (q[1] - q[-1]) ** 2 + 1e-20 * fourth**2 + 1e-280)
    return (of_second * second + of_fourth * fourth) / (1 + ratio**2)


def _fourth_difference(q: Line) -> Expression:
    return (q[2] + q[-2] - 2 * q[0]) - 4 * (q[1] + q[-1] - 2 * q[0])
