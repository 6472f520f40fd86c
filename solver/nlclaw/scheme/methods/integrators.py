"""Explicit Runge–Kutta methods, in Shu and Osher's form Uᵢ = Σⱼ αᵢⱼ Uⱼ + βᵢⱼ Δt L(Uⱼ)."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from nlclaw.problem.model.equations import Tableau
from nlclaw.support.arrays import Array

_HIGHEST_ORDER = 8

Tree = tuple["Tree", ...]
Row = Mapping[int, tuple[float, float]]
"""j → (αᵢⱼ, βᵢⱼ)."""


@dataclass(frozen=True, eq=False)
class Integrator:
    """An explicit Runge–Kutta method."""

    rows: tuple[Row, ...]
    """For U₁ and on to the result."""
    linear_courant: float | None = None
    """For one that is not SSP: up to which Courant number it is known to be stable with WENO."""

    def is_used_later(self, stage: int) -> bool:
        """Whether L of this stage enters more than the next one."""
        return any(row.get(stage, (0, 0))[1] for row in self.rows[stage + 1 :])

    @cached_property
    def butcher(self) -> Array:
        """The matrix a, with b as one more row."""
        matrix = np.zeros((len(self.rows) + 1, len(self.rows) + 1))
        for i, row in enumerate(self.rows, start=1):
            for j, (alpha, beta) in row.items():
                matrix[i] += alpha * matrix[j]
                matrix[i, j] += beta
        return matrix

    @property
    def times(self) -> list[float]:
        """Of each stage and of the result, as shares of the step."""
        return [*(round(float(c), 15) for c in self.butcher[:-1].sum(axis=1)), 1.0]

    @property
    def weights(self) -> list[float]:
        """The b of Butcher's tableau."""
        return list(map(float, self.butcher[-1, :-1]))

    @cached_property
    def order(self) -> int:
        """By Butcher's conditions, one for each rooted tree, to eight digits."""

        def weight(tree: Tree) -> Array:
            factors = (self.butcher @ weight(branch) for branch in tree)
            return math.prod(factors, start=np.ones(len(self.butcher)))

        def holds(tree: Tree) -> bool:
            return bool(abs(self.butcher[-1] @ weight(tree) * _density(tree) - 1) < 1e-8)

        failing = (n for n in range(1, _HIGHEST_ORDER + 1) if not all(map(holds, _trees(n))))
        return next(failing, _HIGHEST_ORDER + 1) - 1

    @cached_property
    def ssp_coefficient(self) -> float:
        """The largest C that makes it a convex mix of Euler steps of Δt/C (Kraaijevanger)."""
        low = 0.0
        high = float(len(self.butcher))
        for _ in range(45):
            middle = (low + high) / 2
            inverse = np.linalg.inv(np.eye(len(self.butcher)) + middle * self.butcher)
            is_convex = min((inverse @ self.butcher).min(), inverse.sum(axis=1).min()) > -1e-14
            low, high = (middle, high) if is_convex else (low, middle)
        return round(low, 2)

    @cached_property
    def stability_limit(self) -> float:
        """The Δt·k up to which u′ = −ku does not grow."""
        z = -np.linspace(0, 4 * len(self.rows), 400 * len(self.rows) + 1)
        stages = [np.ones(z.size)]
        for row in self.rows:
            stages.append(sum((a + b * z) * stages[j] for j, (a, b) in row.items()))  # type: ignore[arg-type]
        grows = abs(stages[-1]) > 1 + 1e-12
        return float(-z[grows.argmax() - 1])


def from_tableau(tableau: Tableau, linear_courant: float | None = None) -> Integrator:
    """The method of a Butcher tableau, with every stage measured from Uⁿ."""
    rows = (*tableau.a[1:], tableau.b)
    return Integrator(
        tuple({j: (float(j == 0), a) for j, a in enumerate(row) if a or j == 0} for row in rows),
        linear_courant,
    )


EULER = Integrator(({0: (1, 1)},))
_GAMMA = 1 - math.sqrt(0.5)
_DELTA = 1 - 1 / (2 * _GAMMA)
ARS_222 = from_tableau(Tableau(((), (_GAMMA,)), (_DELTA, 1 - _DELTA)))
"""The explicit half of the IMEX method of Ascher, Ruuth and Spiteri (1997), section 2.6."""
INTEGRATORS = {
    # Shu and Osher (1988), both.
    "heun": Integrator(({0: (1, 1)}, {0: (1 / 2, 0), 1: (1 / 2, 1 / 2)})),
    "ssp-rk3": Integrator(
        ({0: (1, 1)}, {0: (3 / 4, 0), 1: (1 / 4, 1 / 4)}, {0: (1 / 3, 0), 2: (2 / 3, 2 / 3)})
    ),
    # Ketcheson (2008): ten stages that allow six Euler steps, and an error 18 times below rk4's.
    "ssp-rk4": Integrator(
        (
            *({j: (1, 1 / 6)} for j in range(4)),
            {0: (3 / 5, 0), 4: (2 / 5, 1 / 15)},
            *({j: (1, 1 / 6)} for j in range(5, 9)),
            {0: (1 / 25, 0), 4: (9 / 25, 3 / 50), 9: (3 / 5, 1 / 10)},
        )
    ),
    # Kutta (1901). With WENO 3 and 5 it is linearly stable up to 1.73 (Wang and Spiteri, 2007).
    "rk4": from_tableau(
        Tableau(((), (1 / 2,), (0, 1 / 2), (0, 0, 1)), (1 / 6, 1 / 3, 1 / 3, 1 / 6)),
        linear_courant=1.7,
    ),
}


@cache
def _trees(size: int) -> tuple[Tree, ...]:
    def grown(tree: Tree) -> Iterator[Tree]:
        yield tuple(sorted((*tree, ())))
        for index, branch in enumerate(tree):
            for larger in grown(branch):
                yield tuple(sorted((*tree[:index], larger, *tree[index + 1 :])))

    if size == 1:
        return ((),)
    return tuple(set(itertools.chain.from_iterable(map(grown, _trees(size - 1)))))


def _size(tree: Tree) -> int:
    return 1 + sum(map(_size, tree))


def _density(tree: Tree) -> int:
    return _size(tree) * math.prod(map(_density, tree))
