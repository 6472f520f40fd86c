import pytest

import nlclaw
from support.problems import bump


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"components.a.velocity": "log(conv(k, a) - 0.5)"}, "a is not finite.*t = .*velocity"),
        ({"components.a.velocity": "sqrt(0.1 - t)"}, r"a is not finite.*t = 0\.1.*velocity"),
        ({"components.a.flux": "sqrt(u - 0.1)"}, "a is not finite.*flux is undefined"),
        ({"scheme.lambda": 3, "time.end": 30, "boundary": "periodic"}, "a blew up.*t = .*CFL"),
        ({"scheme.theta": 3, "time.end": 3}, "a blew up.*theta"),
    ],
)
def test_a_breakdown_names_the_component_the_time_and_the_cause(changes, message):
    with pytest.raises(nlclaw.ComputationError, match=message):
        nlclaw.solve(bump(changes))


def test_round_off_in_empty_space_does_not_break_a_root():
    data = bump({"components.a.velocity": "sqrt(conv(k, a))", "scheme.convolution_tolerance": 0})
    solution = nlclaw.solve(data, 5)
    assert "fft" not in solution.attrs["convolution_method"]
    assert float(solution["a"][-1].sum()) == pytest.approx(float(solution["a"][0].sum()))


def test_mass_at_a_zero_boundary_draws_a_warning():
    with pytest.warns(nlclaw.NlclawWarning, match="a reaches the zero boundary at x = 2"):
        solution = nlclaw.solve(bump({"time.end": 2}))
    assert "reaches the zero boundary" in solution.attrs["theorem"]


def test_a_kernel_that_falls_between_the_points_draws_a_warning():
    changes = {"kernels.k.support.x": [0, 0.001], "scheme.kernel_quadrature": "point"}
    with pytest.warns(nlclaw.NlclawWarning, match="kernel k vanishes on level 0"):
        nlclaw.solve(bump(changes))
