import platform
import re

import numpy as np
import pytest

import nlclaw
from nlclaw.loops.compiler import compile_loop
from nlclaw.runtime import cache, program
from nlclaw.runtime.arguments import Input
from nlclaw.scheme.formula_fields import FormulaCall
from nlclaw.scheme.storage import work_array, work_copy
from support.problems import bump


def compiled(text, values):
    velocity = nlclaw.load(bump({"components.a.velocity": text})).problem.velocities(0)[0]
    result = work_array(1, 1, values.size)
    FormulaCall(result, velocity, {"x": Input(work_copy(values))}).run()
    return result.ravel(), velocity.evaluate({"x": values})


@pytest.mark.parametrize("function", ["sin", "cos", "tan", "exp", "tanh"])
def test_own_functions_agree_with_numpy(function):
    rng = np.random.default_rng(0)
    values = rng.normal(size=20_000) * 10.0 ** rng.integers(-12, 9, 20_000)
    values = np.append(values, [0, np.pi, -np.pi / 2, 709.7, -700, np.inf, -np.inf, np.nan])
    with np.errstate(all="ignore"):
        expected = getattr(np, function)(values)
    ours, _ = compiled(f"{function}(x)", values)
    np.testing.assert_allclose(ours, expected, rtol=2e-15, atol=1e-307)


@pytest.mark.parametrize(
    "text",
    [
        "where(x > 0, log(x), sqrt(-x)) + floor(x)*sign(x)",
        "abs(x)^2.5 + x^-3 + 2^x + abs(x)^0.3",
        "min(x, 1, x^2) + max(x, -1) + (-1 < x <= 1 and not x == 0.5 or x != x)",
    ],
)
def test_compiled_formulas_agree_with_the_interpreter(text):
    ours, expected = compiled(text, np.append(np.linspace(-4, 4, 1000), 0.5))
    np.testing.assert_allclose(ours, expected, rtol=1e-13)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
def test_the_loops_of_a_step_are_vector_code(monkeypatch):
    layouts = {}

    def record(loop, layout):
        layouts[loop] = layout
        return cache.loop_address(loop, layout)

    monkeypatch.setattr(program, "loop_address", record)
    velocity = "sin(conv(k, a)) + cos(x)*exp(-conv(k, a))"
    nlclaw.solve(bump({"components.a.velocity": velocity, "time.end": 1e-4}), 8)
    hot = [
        loop for loop in layouts if loop.name.split(".")[1] in ("sweep", "evaluate", "spread_rows")
    ]
    assert len({loop.name for loop in hot}) == 3
    for loop in hot:
        text = cache.target_machine().emit_assembly(compile_loop(loop, layouts[loop], "loop"))
        packed, scalar = (
            len(re.findall(rf"(mul|fn?m(add|sub)\d+){kind}", text)) for kind in ("pd", "sd")
        )
        assert packed > 2 * scalar, loop.name
