"""From the averages of a line of cells to the values at the middle cell's two faces."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from nlclaw.formulas.expression import Expression, clip, maximum, minimum, total, where

Line = Mapping[int, Expression]
"""The cell's own value at 0, and its neighbours' at ±1 and ±2."""
Limiter = Callable[[Expression, Expression], Expression]
"""From a cell's differences behind and ahead to the change across it."""


class Edges(NamedTuple):
    low: Expression
    high: Expression


class Bounds(NamedTuple):
    """What a component stays within, where that is known."""

    low: float | None = None
    high: float | None = None
    slack: float = 0.0
    """A value further out than this shows that the bounds do not hold, and is left alone."""

    def scaled(self, factor: float) -> "Bounds":
        low, high = (None if end is None else factor * end for end in self[:2])
        return Bounds(low, high, factor * self.slack)

    def rooms(self, value: Expression) -> dict[int, Expression]:
        """How far a value may move downwards (−1) and upwards (+1), where that is limited."""
        ends = ((-1, self.low), (1, self.high))
        return {s: (value - end) if s < 0 else (end - value) for s, end in ends if end is not None}

    def share(self, room: Expression, wanted: Expression) -> Expression:
        """The part of a wanted move that there is room for."""
        part = maximum(room, 0) / maximum(wanted, room, 1e-30 * self.slack)
        return where(room < -self.slack, 1, part)

    def clipped(self, value: Expression, witness: Expression) -> Expression:
        """The value within the bounds, as long as `witness` is."""
        for direction, room in self.rooms(witness).items():
            nearest = (
                maximum(value, self.low or 0) if direction < 0 else minimum(value, self.high or 0)
            )
            value = where(room < -self.slack, value, nearest)
        return value


def minmod(behind: Expression, ahead: Expression) -> Expression:
    """The smaller difference if the two agree in sign, and else 0."""
    return clip(0, minimum(behind, ahead), maximum(behind, ahead))


def monotonised_central(behind: Expression, ahead: Expression) -> Expression:
    """Van Leer (1977): the central difference, cut off at twice the smaller one."""
    least, most = minimum(maximum(behind, ahead), 0), maximum(minimum(behind, ahead), 0)
    return 2 * clip(0.25 * (behind + ahead), least, most)


def superbee(behind: Expression, ahead: Expression) -> Expression:
    """Roe (1985): the upper edge of the second-order TVD region."""
    first, second = minmod(2 * behind, ahead), minmod(behind, 2 * ahead)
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
    return lambda behind, ahead: formula.substitute({"behind": behind, "ahead": ahead})


def linear(q: Line, limiter: Limiter) -> Edges:
    half = 0.5 * limiter(q[0] - q[-1], q[1] - q[0])
    return Edges(q[0] - half, q[0] + half)


def weno3(q: Line, spread: float, resolution: float) -> Edges:
    """Jiang and Shu's (1996) two lines, with the weights of `_z_weights`."""
    behind, ahead = q[0] - q[-1], q[1] - q[0]
    tau = (5 * _fourth_difference(q)) ** 2
    a, b = _z_weights([behind**2, ahead**2], tau, spread, resolution)
    return Edges(
        q[0] - (a * behind + 0.5 * b * ahead) / (2 * a + b),
        q[0] + (0.5 * a * behind + b * ahead) / (a + 2 * b),
    )


def weno5(q: Line, spread: float, resolution: float) -> Edges:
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
    roughness: list[Expression], tau: Expression, spread: float, resolution: float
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


LOBATTO_WEIGHTS = {1: 1 / 2, 2: 1 / 2, 3: 1 / 6, 5: 1 / 12}
"""For each order, the weight of a cell's end in a Gauss–Lobatto rule that gives its average."""


def within_bounds(mean: Expression, edges: Edges, order: int, bounds: Bounds) -> Edges:
    """Zhang and Shu (2010, 2011): shrinks the reconstruction about its mean until it fits."""
    moves, weight = [edge - mean for edge in edges], LOBATTO_WEIGHTS[order]
    inner = [-weight / (1 - 2 * weight) * total(moves)] if order > 2 else []
    wanted = {-1: -minimum(*moves, *inner), 1: maximum(*moves, *inner)}
    if not (shares := [bounds.share(room, wanted[s]) for s, room in bounds.rooms(mean).items()]):
        return edges
    return Edges(*(mean + minimum(*shares) * move for move in moves))


def centre_from_means(q: Line) -> Expression:
    """What to add to a cell's average to get the value at its centre, to sixth order."""
    return _where_smooth(q, -1 / 24, 3 / 640)


def mean_from_centres(q: Line) -> Expression:
    return _where_smooth(q, 1 / 24, -17 / 5760)


def _where_smooth(q: Line, of_second: float, of_fourth: float) -> Expression:
    """The linear formula, times a switch that is 1 − O(Δx⁸) if q is smooth and near 0 at a jump."""
    second, fourth = q[1] + q[-1] - 2 * q[0], _fourth_difference(q)
    ratio = fourth**2 / (second**2 + 0.25 * (q[1] - q[-1]) ** 2 + 1e-20 * fourth**2 + 1e-280)
    return (of_second * second + of_fourth * fourth) / (1 + ratio**2)


def _fourth_difference(q: Line) -> Expression:
    return (q[2] + q[-2] - 2 * q[0]) - 4 * (q[1] + q[-1] - 2 * q[0])
