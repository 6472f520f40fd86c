"""Norms, diagnostics, and a study whose errors do not fall."""

import numpy as np
import pytest

import nlclaw
from support.problems import changed

STILL = {
    "domain": {"x": [0, 2]},
    "boundary": "wall",
    "components": {
        "a": {"initial": "x", "exact": "x + 3*(x < 0.5)"},
        "b": {"initial": 1, "exact": 5},
    },
    "time": {"end": 0.1},
    "scheme": {"lambda": 0.1},
    "mesh": {"cells": 4, "levels": 2},
    "study": {"against": "exact", "difference": "averaged", "norms": ["l2", "max"]},
}


def test_norms_of_a_known_difference_and_its_warning():
    with pytest.warns(nlclaw.NlclawWarning, match="errors do not fall"):
        table = nlclaw.convergence(STILL)
    assert list(table)[-4:] == ["l2_error", "l2_rate", "max_error", "max_rate"]
    np.testing.assert_allclose(table["error"], 3 * 0.5 + 4 * 2)
    np.testing.assert_allclose(table["l2_error"], (9 * 0.5 + 16 * 2) ** 0.5)
    np.testing.assert_allclose(table["max_error"], 4)


def test_diagnostics_of_a_known_solution():
    diagnostics = {
        "mass": "integral(b)",
        "spread": "highest(a) - lowest(a)",
        "wiggle": "variation(a)",
        "mixed": "p*integral(x < 1) + t",
    }
    changes = {"components.b.source": 2, "odes.p": {"initial": 1, "rate": 3}}
    solution = nlclaw.solve(changed(STILL, changes | {"diagnostics": diagnostics}))
    t = solution["time"]
    np.testing.assert_allclose(solution["mass"], 2 * (1 + 2 * t))
    np.testing.assert_allclose(solution["spread"], 1.5)
    np.testing.assert_allclose(solution["wiggle"], 1.5)
    np.testing.assert_allclose(solution["mixed"], 1 + 4 * t)


def test_a_measure_over_the_domain_is_for_diagnostics_only():
    with pytest.raises(nlclaw.InputError, match=r"highest.*diagnostics"):
        nlclaw.load(changed(STILL, {"components.a.velocity": "highest(a)"}))
