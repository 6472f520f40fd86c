import numpy as np
import pytest

import nlclaw
from support.problems import bump


def resting(initial, changes):
    """Nothing moves, so each level's solution is its initial data and its error is known."""
    still = {"components.a": {"initial": initial, "velocity": 0}, "scheme.flux": "godunov"}
    return nlclaw.convergence(bump(still | {"mesh.dx": 1} | changes))


@pytest.mark.parametrize(
    ("changes", "errors", "spacings"),
    [
        ({}, [1, 1 / 2], [1, 1 / 2]),
        ({"study.label": "fine"}, [1, 1 / 2], [1 / 2, 1 / 4]),
        ({"study.against": "finest"}, [1, 1 / 2], [1, 1 / 2]),
        ({"study.difference": "averaged"}, [0, 0], [1, 1 / 2]),
        (
            {"study.against": "exact", "components.a.exact": "x"},
            [1, 1 / 2, 1 / 4],
            [1, 1 / 2, 1 / 4],
        ),
        ({"mesh.layout": "nodes"}, [1, 1 / 2], [1, 1 / 2]),
    ],
)
def test_differences_of_a_straight_line(changes, errors, spacings):
    table = resting("x", changes)
    np.testing.assert_allclose(table["error"], errors, atol=1e-13)
    np.testing.assert_array_equal(table["dx"], spacings)


def test_repeat_and_exact_differ_on_nodes():
    # The coarse cell (−1/2, 1/2) holds 1. The fine one (−1/4, 1/4) holds 2, and its neighbours 0.
    spike, nodes = "2*(abs(x) < 1/4)", {"mesh.layout": "nodes", "mesh.levels": 2}
    assert resting(spike, nodes)["error"][0] == pytest.approx(1)
    block = "abs(x) < 3/4"
    # Coarse: 1/4, 1, 1/4 about the node 0. Fine: 1 on the three cells about it.
    assert resting(block, nodes)["error"][0] == pytest.approx(2 * (3 / 16 + 3 / 16))
    assert resting(block, nodes | {"study.difference": "repeat"})["error"][0] == pytest.approx(
        3 / 4
    )


def test_errors_against_a_formula_in_two_dimensions():
    plane = {"domain.y": [0, 2], "components.a.velocity": {"x": 0, "y": 0}, "kernels": None}
    table = resting("x", plane | {"study.against": "exact", "components.a.exact": "x + 0*t"})
    np.testing.assert_allclose(table["error"], [2, 1, 1 / 2])


def test_columns_and_rates():
    published = {"source": "A book", "error": [3], "rate": [0.7]}
    second = {"initial": "2*x", "velocity": 0}
    table = resting("x", {"components.b": second, "study.published": published})
    columns = "level dx error rate error_a error_b published_error published_rate"
    assert list(table) == columns.split()
    np.testing.assert_allclose(
        table, [[0, 1, 3, 1, 1, 2, 3, 0.7], [1, 0.5, 1.5, np.nan, 0.5, 1, np.nan, np.nan]]
    )


def test_zero_errors_have_no_rate():
    table = resting("0", {})
    assert (table["error"] == 0).all()
    assert table["rate"].isna().all()


def test_a_sweep_holds_each_combination_as_its_own_study():
    sweep = {"time.end": [0.1, "1/5"], "scheme.flux": ["godunov", "lax-friedrichs"]}
    combined = nlclaw.convergence(bump({"sweep": sweep}))
    assert len(combined) == 8
    rows = combined[(combined["time.end"] == 0.1) & (combined["scheme.flux"] == "godunov")]
    alone = nlclaw.convergence(bump({"time.end": 0.1, "scheme.flux": "godunov"}))
    np.testing.assert_array_equal(rows["error"], alone["error"])


def test_a_narrow_kernel_comes_close_to_the_local_velocity_of_a_reference():
    def distance(width):
        study = {"against": "reference", "reference": {"components.a.velocity": "1 - a"}}
        kernel = {"formula": 1, "support": {"x": [-width, 0]}, "normalize": True}
        changes = {"kernels.k": kernel, "study": study, "mesh": {"dx": 0.005, "levels": 1}}
        return nlclaw.convergence(bump(changes))["error"][0]

    assert 0 < distance(0.01) < distance(0.1) / 4
