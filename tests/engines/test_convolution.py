"""Each method against a sum over padded arrays."""

import numpy as np
import pytest
from scipy import signal

import nlclaw
from nlclaw.engines.convolution.coarse import CoarseGrid, coarsest_grid
from nlclaw.engines.convolution.coarse_error import error_bound, exact_bound
from nlclaw.engines.convolution.direct import DirectSum
from nlclaw.engines.convolution.fourier import FourierSum
from nlclaw.engines.convolution.lagrange import Lagrange
from nlclaw.engines.convolution.running import DEGREES, running_sums
from nlclaw.engines.convolution.separable import separable_sum
from nlclaw.engines.convolution.source import NOTHING_OUTSIDE, Source
from nlclaw.engines.convolution.stencils import Stencils, on_three_axes
from nlclaw.engines.native.arguments import RowEnds
from nlclaw.engines.native.program import Program
from nlclaw.engines.native.storage import lifted, work_array, work_copy
from nlclaw.ir.weights import Weights
from nlclaw.problem.model.mesh import build_mesh
from support.problems import bump, solve_quietly

ENDS = [
    NOTHING_OUTSIDE,
    NOTHING_OUTSIDE,
    RowEnds(1, 0, 0, 0.0, 0.0),
    RowEnds(0, 1, 0, 0.0, 0.0),
    RowEnds(0, 0, 1, -0.7, 0.0),
    RowEnds(0, 0, 0, 0.0, 0.9),
]


def rough_source(rng, shape):
    ends = [ENDS[rng.integers(len(ENDS))] for _ in shape]
    return Source(work_copy(rng.choice([-1.0, 1.0], shape)), lifted(ends, NOTHING_OUTSIDE))


def full_sums(stencils, source, outputs):
    values = source.values
    for axis, (ends, cells) in enumerate(
        zip(source.ends, stencils.inputs_for(outputs), strict=True)
    ):
        indices, count = np.array(cells), values.shape[axis]
        values = values.take(indices, axis, mode="wrap" if ends.periodic else "clip")
        if not ends.periodic and not ends.low_continues:
            values.swapaxes(0, axis)[indices < 0] = ends.low_value
        if not ends.periodic and not ends.high_continues:
            values.swapaxes(0, axis)[indices >= count] = ends.high_value
    return [signal.convolve(values, weights, "valid") for weights in stencils.weights]


def read(result, shape):
    """What a generated loop makes of a result that is left for it to interpolate."""
    grid, mix, stretch = result
    if mix:
        grid = np.einsum("prkc,rk->prc", grid[:, mix.rows], mix.weights)
    if stretch:
        nodes, phases = np.divmod(np.arange(shape[2]), stretch.ratio)
        taps = grid[0, 0][nodes[:, None] + np.arange(stretch.points)]
        grid = (taps * stretch.weights.T[phases]).sum(axis=1)[None, None]
    return grid[tuple(map(slice, shape))]


def relative_error(method, stencils, source, dimensions):
    shape = source.values.shape
    outputs = [range(n + (axis >= 3 - dimensions)) for axis, n in enumerate(shape)]
    phases, results = method.wire(source, outputs)
    program, errors = Program(phases), []
    # The second step finds the leavings of the first in the work arrays.
    assert program.run(0, 2, threads=2) is None
    expected = full_sums(stencils, source, outputs)
    for result, exact, weights in zip(results, expected, stencils.weights, strict=True):
        errors.append(abs(read(result, exact.shape) - exact).max() / abs(weights).sum())
    return max(errors)


@pytest.mark.parametrize("method", [DirectSum, FourierSum])
@pytest.mark.parametrize(("dimensions", "largest"), [(1, 40), (1, 9000), (2, 70), (3, 14)])
def test_full_sums_are_right_to_round_off(method, dimensions, largest):
    rng = np.random.default_rng(largest)
    for _ in range(40):
        shape, widths = rng.integers(1, largest, (2, dimensions))
        starts = rng.integers(-largest, largest // 2, dimensions)
        offsets = lifted([range(s, s + w) for s, w in zip(starts, widths, strict=True)], range(1))
        weights = rng.normal(size=(rng.integers(1, dimensions + 1), *map(len, offsets)))
        stencils = Stencils(offsets, tuple(weights))
        error = relative_error(method(stencils), stencils, rough_source(rng, shape), dimensions)
        assert error < 1e-14


def stencils_of(formula, supports, cells):
    axes = "xyz"[: len(supports)]
    experiment = nlclaw.load(
        bump(
            {
                "domain": {axis: [0, 1] for axis in axes},
                "kernels.k": {
                    "formula": formula,
                    "support": dict(zip(axes, supports, strict=True)),
                },
                "components.a.velocity": dict.fromkeys(axes, "conv(k, a)"),
                "mesh": {"dx": f"1/{cells}", "levels": 1},
            }
        )
    )
    mesh = build_mesh(experiment.problem, experiment.discretisation, 0)
    targets = ([None], range(len(axes)))
    weights = Weights(
        experiment.problem.kernel("k"), mesh, experiment.problem.periodic, "average", 1
    )
    return [on_three_axes(weights.offsets, map(weights.at, places)) for places in targets]


@pytest.mark.parametrize(
    ("formula", "supports", "cells", "tolerance"),
    [
        ("(-x*(0.3 + x))^2.5", [[-0.3, 0]], 9000, 1e-6),
        ("x*exp(-40*x^2)", [[-0.9, 0.9]], 1500, 1e-8),
        ("1 + x", [[-0.3, 0.1]], 5000, 5e-2),
        ("1 - abs(x)/1.7", [[-1.7, 1.7]], 3000, 1e-4),
        ("max(0, 1 - 4*x^2 - 9*y^2)^3", [[-0.5, 0.5], [-0.34, 0.34]], 200, 1e-4),
        ("x^2 + (y - 0.1)^2 < 0.16", [[-0.4, 0.4], [-0.3, 0.5]], 150, 0.2),
        ("(1 + x)*exp(-40*(x^2 + y^2 + z^2))", [[-0.6, 0.6]] * 3, 48, 1e-2),
    ],
)
def test_coarse_grid_keeps_its_bound(formula, supports, cells, tolerance):
    (centres, faces), dimensions = stencils_of(formula, supports, cells), len(supports)
    shape, axes = [cells] * dimensions, range(3 - dimensions, 3)
    grid = coarsest_grid(centres, faces, axes, lifted(shape, 1), tolerance)
    assert 0 < grid.error_bound <= tolerance
    rng = np.random.default_rng(cells)
    for _ in range(8):
        assert relative_error(grid, faces, rough_source(rng, shape), dimensions) <= grid.error_bound


def test_coarse_bound_is_reached_by_the_worst_data_in_one_dimension():
    cells = 600
    centres, faces = stencils_of("(1 - 16*x^2)^3", [[-0.25, 0.25]], cells)
    grid = coarsest_grid(centres, faces, [2], (1, 1, cells), 1e-4)
    source, outputs = Source(work_array(1, 1, cells)), [range(1), range(1), range(cells + 1)]
    phases, (result,) = grid.wire(source, outputs)
    errors = np.zeros(cells + 1)
    for impulse in np.eye(cells):
        source.values[...] = impulse
        Program(phases).run(0, 1, 1)
        errors += abs(
            read(result, (1, 1, cells + 1)) - full_sums(faces, source, outputs)[0]
        ).ravel()
    assert errors.max() / abs(faces.weights[0]).sum() == pytest.approx(grid.error_bound, rel=1e-6)


def test_the_exact_bound_is_reached_by_the_worst_data_in_two_dimensions():
    cells, shape = 44, (1, 45, 45)
    centres, faces = stencils_of(
        "(1 + x)*max(0, 1 - 100*x^2 - 100*y^2)^3", [[-0.1, 0.1]] * 2, cells
    )
    rules = (Lagrange(1, 6), Lagrange(2, 4), Lagrange(2, 6))
    grid, summed = (
        CoarseGrid(centres, faces, [1, 2], rules, (1, cells, cells), measure)
        for measure in (exact_bound, error_bound)
    )
    source, outputs = Source(work_array(1, cells, cells)), list(map(range, shape))
    phases, results = grid.wire(source, outputs)
    errors, program = np.zeros((2, *shape)), Program(phases)
    for impulse in np.eye(cells**2):
        source.values[...] = impulse.reshape(cells, cells)
        program.run(0, 1, 1)
        ours = np.array([read(result, shape) for result in results])
        errors += abs(ours - full_sums(faces, source, outputs))
    worst = max(e.max() / abs(w).sum() for e, w in zip(errors, faces.weights, strict=True))
    assert worst == pytest.approx(grid.error_bound, rel=1e-6)
    assert worst < summed.error_bound


@pytest.mark.parametrize(("cells", "ratio"), [(5000, 5), (12500, 12), (21000, 20)])
@pytest.mark.parametrize("boundary", ["zero", "periodic"])
def test_a_step_keeps_the_bound_when_its_vectors_straddle_nodes(cells, ratio, boundary):
    changes = {
        "boundary": boundary,
        "kernels.k.formula": "(1 - 16*x^2)^2.5",
        "components.a.initial": "0.8*(sin(40*x^2) > 0)",
        "mesh": {"cells": {"x": cells}, "levels": 2},
        "time.end": f"1/(2*{cells})",
    }
    coarse, full = (
        solve_quietly(bump(changes | {"scheme.engine": engine})) for engine in ("compiled", "numpy")
    )
    assert f"({ratio} cells" in coarse.attrs["convolution_method"]
    # A cell has two faces, on each of which λ = 1/8 times a flux of up to 0.8 meets ν's error.
    allowed = 2 / 8 * 0.8 * (0.8 * coarse.attrs["convolution_error_bound"])
    assert 0 < abs(coarse["a"] - full["a"]).max() <= allowed


def test_coarse_grid_declines_a_jump_that_it_cannot_resolve():
    centres, faces = stencils_of("1", [[-0.3, 0]], 4000)
    assert coarsest_grid(centres, faces, [2], (1, 1, 4000), 1e-6) is None


@pytest.mark.parametrize(
    "formula", ["1", "0.31 + x", "0.1 - x^2", "where(x < -0.1, 2, -1)", "abs(x + 0.2)"]
)
@pytest.mark.parametrize("cells", [333, 20_000])
def test_running_sums_keep_their_bound(formula, cells):
    _, faces = stencils_of(formula, [[-0.31, 0.003]], cells)
    methods = list(filter(None, (running_sums(faces, degree, 1e-6) for degree in DEGREES)))
    assert methods
    rng = np.random.default_rng(cells)
    for method in methods:
        for source in (rough_source(rng, [cells]), Source(work_copy(np.ones(cells)))):
            assert relative_error(method, faces, source, 1) <= method.error_bound + 1e-14


@pytest.mark.parametrize(
    ("formula", "supports", "cells", "rank"),
    [
        ("1", [[-0.11, 0.2], [0, 0.07]], 300, 1),
        ("1 + 9*x*y", [[-0.3, 0.1], [-0.2, 0.2]], 90, 2),
        ("x*(1 - y^2) - 0.1", [[-1.3, 1.2], [-0.9, 0.1]], 50, 2),
        ("exp(-50*(x^2 + y^2))", [[-0.2, 0.2], [-0.2, 0.2]], 40, 1),
        ("1 + x*z + y", [[-0.3, 0.4], [-0.5, 0], [-0.2, 0.2]], 30, 4),
    ],
)
def test_separable_kernels_keep_their_bound(formula, supports, cells, rank):
    (_, faces), dimensions = stencils_of(formula, supports, cells), len(supports)
    rng = np.random.default_rng(cells)
    for _ in range(12):
        shape = rng.integers(1, cells, dimensions)
        method = separable_sum(faces, dimensions, lifted(shape, 1), 1e-6)
        assert method.name == f"axis by axis (rank {rank})"
        error = relative_error(method, faces, rough_source(rng, shape), dimensions)
        assert error <= method.error_bound + 1e-15 <= 1e-6


def test_the_bound_covers_what_a_nearly_separable_kernel_misses():
    _, faces = stencils_of("1 + 1e-4*(hypot(x, y) < 0.1)", [[-0.2, 0.2]] * 2, 100)
    faces = Stencils(faces.offsets, faces.weights[:1])
    assert separable_sum(faces, 2, (1, 99, 99), 1e-6) is None
    method = separable_sum(faces, 2, (1, 99, 99), 1e-3)
    spike = Source(work_array(1, 99, 99))
    spike.values[0, 50, 50] = 1
    phases, (result,) = method.wire(spike, outputs := [range(1), range(99), range(99)])
    Program(phases).run(0, 1, threads=1)
    missed = abs(result.grid - full_sums(faces, spike, outputs)[0]).sum() / faces.weights[0].sum()
    assert 1e-6 < missed <= method.error_bound < 5 * missed
