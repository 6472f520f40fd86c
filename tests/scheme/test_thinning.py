"""A large history keeps only some of the steps."""

import numpy as np
import pytest

import nlclaw
from nlclaw.analysis.judging import judged_run
from nlclaw.simulation.preparation import prepare_level
from nlclaw.simulation.resuming import progress_of, resume
from support.ordinary import last, on_a_line

KERNELS = {"w": {"formula": "8*(0.5 + x)", "support": {"x": [-0.5, 0]}}}


def _traffic(seen="conv(w, q)", **more):
    q = {"initial": "0.2 + 0.6*(0.3 < x < 0.6)", "velocity": f"1 - delay({seen}, 0.3137)", **more}
    scheme = {"order": 2, "flux": "godunov", "lambda": 0.05, "engine": "compiled"}
    return on_a_line(q, 1, 256, kernels=KERNELS, scheme=scheme)


def _run(data):
    return judged_run(prepare_level(nlclaw.load(data), 0), 1)


def _kept_values(data):
    return sum(array.size for array in _run(data).simulation.snapshot().arrays)


def _count_as_large(monkeypatch):
    monkeypatch.setattr("nlclaw.scheme.estimates.thinning._MANY_VALUES", 0)


def test_thinning_saves_memory_and_changes_far_less_than_the_mesh_does(monkeypatch):
    data = _traffic()
    whole = last(data)["q"].to_numpy()
    finer = last(data, 1)["q"].to_numpy().reshape(-1, 2).mean(axis=1)
    values = _kept_values(data)
    _count_as_large(monkeypatch)
    assert _kept_values(data) < values / 5
    assert abs(last(data)["q"] - whole).mean() < 1e-4 * abs(finer - whole).mean()


@pytest.mark.parametrize(
    "data",
    [_traffic("q"), _traffic("conv(w, q*(t > 0.1))"), _traffic(source="-q")],
    ids=["pointwise", "time", "source"],
)
def test_what_may_change_suddenly_is_kept_whole(data, monkeypatch):
    values = _kept_values(data)
    _count_as_large(monkeypatch)
    assert _kept_values(data) == values


@pytest.mark.parametrize("is_thinned", [True, False], ids=["today", "as released"])
def test_a_checkpoint_goes_on_with_its_own_kind_of_history(is_thinned, monkeypatch):
    if is_thinned:
        _count_as_large(monkeypatch)
    first = _run(_traffic())
    while first.simulation.step < 2003:
        first.simulation.advance(2003)
    progress = progress_of(first)._replace(solvers=("an earlier one",))
    if not is_thinned:
        del progress.notes["may_thin_history"]
    _count_as_large(monkeypatch)
    resumed = _run(_traffic())
    resume(resumed, progress)
    for run in (first, resumed):
        while run.simulation.step < run.steps:
            run.simulation.advance(run.steps)
    np.testing.assert_array_equal(resumed.simulation.state, first.simulation.state)
