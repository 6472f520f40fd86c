import numpy as np
import pytest

from support.naive import Naive
from support.problems import changed, random_problem, solve_quietly


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_random_problems_agree_with_plain_loops(dimensions, seed):
    data = random_problem(100 * dimensions + seed, dimensions)
    solution = solve_quietly(changed(data, {"scheme.engine": ["numpy", "compiled"][seed % 2]}))
    for name, expected in Naive(data).solve().items():
        np.testing.assert_allclose(solution[name][-1], expected, rtol=0, atol=1e-10)
