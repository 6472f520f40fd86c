"""A generated loop against NumPy: the ends of rows, rare cells, tallies and checks."""

import numpy as np
import pytest

from nlclaw.engines.compiled.engine import CompiledEngine
from nlclaw.formulas.expression import apply
from nlclaw.ir.statements import Check, Compute, Field, Routine, Span, shifted


def flux_difference(dimensions, axis):
    """A statement with a value that is carried, and one whose rare cells need the C library."""
    cells, extent = (Span(),) * dimensions, (Span(-1, 1),) * dimensions
    u, result, total = Field("u", extent, is_finite=True), Field("v", extent), Field("total")
    flux = apply("sin", 3 * u.value + 1) * (u.value - 0.5 * shifted(u.value, axis, -1)) + 2
    change = flux - shifted(flux, axis, 1)
    checks = [
        Check(1 - (u.value > 1e8) * (abs(change) > -1), "", "large"),
        Check(1 - (-u.value > 5) * (u.value > -6), "", "within"),
        Check(abs(u.value) < 1e7, "", "size"),
    ]
    statement = Compute(
        cells,
        {result.value: change},
        totals={total: u.value},
        sums={"sum": -2 * change, "size": 3 * abs(-0.5 * change)},
        maxima={"peak": -abs(u.value)},
        checks=checks,
    )
    return statement, u, result, total


def evaluate(parts, values):
    (statement, u, result, total), shape = parts, [n - 2 for n in values.shape]
    engine = CompiledEngine(Routine((statement,), {}, [u, result, total]), shape, 0, 2)
    engine.move_to(tuple(map(range, shape)))
    engine.array(u, 0)[...], engine.array(result, 0)[...] = values, 7
    failure = engine.run((statement,), 0)
    return engine, failure and failure.check.fault


@pytest.mark.parametrize(("dimensions", "axis"), [(1, 0), (2, 0), (2, 1), (3, 0), (3, 1)])
def test_rows_of_any_length_with_rare_cells_anywhere(dimensions, axis):
    rng, parts = np.random.default_rng(axis), flux_difference(dimensions, axis)
    for length in [*range(1, 52), 40_003 // 70 ** (dimensions > 1)]:
        shape = [*rng.integers(1, 5 if length < 99 else 70, dimensions - 1), length]
        u = rng.uniform(1, 2, [n + 2 for n in shape])
        u[rng.random(u.shape) < 0.02] = 1e6
        # These raise the second check's suspicion, and pass.
        u[rng.random(u.shape) < 0.02] = -9
        engine, fault = evaluate(parts, u)
        flux = np.sin(3 * u + 1) * (u - 0.5 * np.roll(u, 1, axis)) + 2
        inside, expected = (slice(1, -1),) * dimensions, np.full(u.shape, 7.0)
        change = expected[inside] = (flux - np.roll(flux, -1, axis))[inside]
        records, size = engine.take_records(), abs(change).sum()
        assert fault is None
        np.testing.assert_allclose(engine.array(parts[2], 0), expected, rtol=1e-13, atol=1e-9)
        assert engine.array(parts[3], 0) == pytest.approx(u[inside].sum(), rel=1e-12)
        assert records["sum"] == pytest.approx(-2 * change.sum(), abs=1e-12 * size)
        assert records["size"] == pytest.approx(1.5 * size, rel=1e-12)
        assert records["peak"] == -abs(u[inside]).min()


@pytest.mark.parametrize(
    ("value", "fault"), [(1e9, "large"), (-5.5, "within"), (-1e7, "size"), (np.nan, "size")]
)
def test_a_check_sees_one_bad_cell_anywhere_and_no_ghost(value, fault):
    parts = flux_difference(1, 0)
    for place in range(41):
        u = np.ones(41)
        u[place] = value
        assert evaluate(parts, u)[1] == (fault if 0 < place < 40 else None)
