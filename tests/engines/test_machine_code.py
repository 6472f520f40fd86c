"""The generated code: its functions, its vectors and its cache."""

import math
import platform
import re

import numpy as np
import pytest
import xarray as xr

import nlclaw
from nlclaw.engines.compiled import kernels
from nlclaw.engines.compiled.engine import CompiledEngine
from nlclaw.engines.native import cache, ir
from nlclaw.formulas.grammar import Names
from nlclaw.formulas.operations import UNARY_FUNCTIONS
from nlclaw.ir.statements import Compute, Field, Routine, Span
from support.commands import NLCLAW, run
from support.problems import SMALL_FILE, bump

EDGES = [0, 1, -1, np.pi, -np.pi / 2, 709.7, -700, 1e-310, np.inf, -np.inf, np.nan]


def compiled(text, values):
    """The generated loop's values of a formula of x, and the interpreter's."""
    formula, cells = Names({}, ["x"], [], [], []).parse(text), (Span(),)
    source, target = Field("x", cells), Field("result", cells)
    statement = Compute(cells, {target.value: formula.substitute({"x": source.value})})
    engine = CompiledEngine(Routine((statement,), {}, [source, target]), [values.size], 0, 1)
    engine.move_to((range(values.size),))
    engine.array(source, 0)[...] = values
    engine.run((statement,), 0)
    return engine.array(target, 0), formula.evaluate({"x": values})


def spread_out():
    rng = np.random.default_rng(0)
    values = rng.normal(size=20_000) * 10.0 ** rng.integers(-12, 9, 20_000)
    return np.concatenate([values, rng.uniform(-3, 3, 5000), EDGES])


@pytest.mark.parametrize("function", UNARY_FUNCTIONS)
def test_functions_agree_with_the_libraries(function):
    ours, expected = compiled(f"{function}(x)", spread_out())
    # SciPy's erfc is itself this far from the C library's.
    np.testing.assert_allclose(ours, expected, 1e-13 if function == "erfc" else 2e-15, 1e-307)


@pytest.mark.parametrize("exponent", [3.3, 4.65, 0.3, -1.7, 0.001, 11.9, 100.25])
def test_constant_powers_agree_with_numpy(exponent):
    ours, expected = compiled(f"x^{exponent}", spread_out())
    np.testing.assert_allclose(ours, expected, 2e-13, 1e-300)


@pytest.mark.parametrize(
    "text",
    [
        "where(x > 0, log(x), sqrt(-x)) + floor(x)*sign(x)",
        "abs(x)^2.5 + x^-3 + 2^x + abs(x)^0.3 + (x - 5)^floor(x)",
        "min(x, 1, x^2) + max(x, -1) + (-1 < x <= 1 and not x == 0.5 or x != x)",
        "atan2(x, 1 - x) + hypot(x, 2) + mod(x, 0.7) + ceil(x) + heaviside(x - 0.5)",
        "min(1, log(x)) + max(sqrt(-x), 1)",
    ],
)
def test_compiled_formulas_agree_with_the_interpreter(text):
    ours, expected = compiled(text, np.append(np.linspace(-4, 4, 1000), 0.5))
    np.testing.assert_allclose(ours, expected, rtol=1e-13, atol=1e-14)


@pytest.mark.parametrize("text", ["min(1, log(x))", "max(log(x), 1)", "min(log(x), sqrt(x + 9))"])
def test_no_extreme_hides_a_nan(text):
    assert math.isnan(compiled(text, np.array([-1.0]))[0][0])


def test_random_extremes_are_nan_just_where_the_interpreter_says():
    rng = np.random.default_rng(5)
    shapes = ["min({}, {})", "max({}, {})"] * 3 + ["({} + {})", "({}*{})", "(-{}/{})"]
    shapes += ["where({} > 0.3, {}, 1)", "({}*(1 - {}))", "(cos({}) - abs({})^2)"]
    for _ in range(40):
        # Each is undefined somewhere else, and later ones are built from earlier ones.
        parts = ["x", "0", "sqrt(sin(5*x))", "log(x + 2)", "asin(2*cos(3*x))", "1/floor(x)"]
        for _ in range(6):
            parts.append(
                rng.choice(shapes).format(*rng.permutation([parts[-1], rng.choice(parts)]))
            )
        ours, expected = compiled(parts[-1], np.linspace(-3, 3, 203))
        np.testing.assert_allclose(ours, expected, 1e-9, 1e-12, err_msg=parts[-1])


def test_the_angle_of_any_point():
    values = [0.0, -0.0, 1, -1, 3e-300, -2e300, 0.7, np.inf, -np.inf, np.nan]
    for other in ("0", "1", "-2", "1e-310", "x", "-x"):
        for text in (f"atan2(x, {other})", f"atan2({other}, x)"):
            np.testing.assert_allclose(*compiled(text, np.repeat(values, 16)), 1e-15, err_msg=text)


@pytest.mark.parametrize(
    "text", ["x^0.3", "x^3.3", "x^-1.7", "x^x", "0^x", "(x - x)^(x - x)", "2^x"]
)
def test_powers_of_special_values(text):
    values = np.repeat([*EDGES, -0.0, 2.0**-1022, 1e308, 0.7 * 2.0**-1022], 16)
    np.testing.assert_allclose(*compiled(text, values), 2e-13, 1e-307)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
def test_the_loop_of_a_step_is_vector_code(monkeypatch):
    texts = []
    monkeypatch.setattr(kernels, "compiled", lambda text: texts.append(text) or ir.compiled(text))
    velocity = "sin(conv(k, a)) + cos(x)*exp(-conv(k, a)) + log(2 + conv(k, a))^1.7"
    changes = {"components.a.velocity": velocity, "time.end": 1e-4, "scheme.order": 2}
    nlclaw.solve(bump(changes | {"scheme.engine": "compiled"}), 8)
    assembly = cache.target_machine().emit_assembly(ir.module_of(max(texts, key=len), "loop"))
    packed, scalar = (
        len(re.findall(rf"(mul|fn?m(add|sub)\d+){kind}", assembly)) for kind in ("pd", "sd")
    )
    assert packed > 50 > 5 * scalar


def test_other_numbers_and_meshes_reuse_the_machine_code(monkeypatch):
    def texts(speed, level):
        found = set()
        monkeypatch.setattr(kernels, "compiled", lambda text: found.add(text) or ir.compiled(text))
        changes = {"components.a.velocity": f"{speed} - a", "scheme.engine": "compiled"}
        nlclaw.solve(bump(changes), level)
        return found

    assert texts(1.1, 0) == texts(1.3, 1)


@pytest.mark.parametrize(
    "setting", ["NUMBA_DISABLE_JIT=1", "NUMBA_OPT=0", "NUMBA_CPU_NAME=generic"]
)
def test_settings_of_numba_on_an_empty_cache(tmp_path, setting):
    (tmp_path / "a.yaml").write_text(SMALL_FILE.replace("scheme:", "scheme:\n  engine: compiled"))

    def solved(name, **env):
        env["NLCLAW_CACHE_DIR"] = tmp_path / "cache"
        run(*NLCLAW, "solve", "a.yaml", "--output", name, cwd=tmp_path, env=env)
        return set((tmp_path / "cache").glob("*.o"))

    first, later = solved("a.nc", **dict([setting.split("=")])), solved("b.nc")
    # Code for another processor has names of its own, and otherwise the cache serves both runs.
    assert len(later) == len(first) * (1 + ("CPU" in setting))
    ours, plain = (xr.load_dataset(tmp_path / name)["rho"] for name in ("a.nc", "b.nc"))
    np.testing.assert_allclose(ours, plain, rtol=0, atol=1e-14)
