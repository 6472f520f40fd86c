import math

import pytest

import nlclaw
from support.problems import bump


def value_of(formula, **parameters):
    data = bump({"components.a.initial": formula, "parameters": parameters})
    return float(nlclaw.load(data).problem.components[0].initial.evaluate({"x": 0.5}))


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("2*x^2 + 1", 1.5),
        ("-x^2", -0.25),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("0 < x < 0.5", 0),
        ("(0 < x <= 0.5) + (x > 0)", 2),
        ("3 and x", 1),
        ("not x or 0", 0),
        ("where(x > 0, 1, log(-x))", 1),
        ("where(1 > 0, 1, 1/0)", 1),
        ("max(1, x, 3) + min(x, 2)", 3.5),
        ("sign(-x)*floor(-x)", 1),
        ("tan(pi/4) + tanh(x - 0.5)", 1),
        ("exp(1)", math.e),
        ("1 − x", 0.5),
    ],
)
def test_values(formula, expected):
    assert value_of(formula) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["E", "I", "N", "S", "gamma", "η", "lambda", "φ_1"])
def test_any_ordinary_name_may_be_a_parameter(name):
    assert value_of(f"{name}*x", **{name: 6}) == 3


@pytest.mark.parametrize(
    "formula",
    [
        "__import__('os').getcwd()",
        "x.real",
        "[x][0]",
        "(lambda: 1)()",
        "'text'",
        "x if x else 1",
        "x // 2",
        "1j",
        "sin(x, x)",
        "sin(x=1)",
        "sin",
        "x(2)",
        "2x",
        "x = 1",
        "1, 2",
        "(x",
        "conv(k, a)",
        "t",
    ],
)
def test_anything_else_is_refused(formula):
    with pytest.raises(nlclaw.InputError, match=r"components\.a\.initial"):
        value_of(formula)
