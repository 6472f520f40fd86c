"""Reductions for the checks of a run. Each task writes packs of partial results."""

import math
from typing import Any

from nlclaw.loops.elementary import compile_formula, greater, lesser, sign
from nlclaw.loops.fluxes import FLUXES
from nlclaw.loops.packs import Pack, absolute, inlined, load, multiply_add, splat, store, where
from nlclaw.loops.rows import before, portion, row_at, row_start
from nlclaw.loops.sweeps import stride_of, weighted_state
from nlclaw.runtime.arguments import LANES, Faces, FluxData, Grid, Pointer, Work


@inlined
def summarise(
    work: Work, terms: int, grids: tuple[Grid, ...], factors: tuple[float, ...], results: Pointer
) -> int:
    """The least and greatest value, the sum and the absolute sum of Σₖ factors[k] · grids[k]."""
    least, greatest = splat(math.inf), splat(-math.inf)
    signed = unsigned = splat(0.0)
    first_row, stop_row, start, stop = portion(work, grids[0], grids[0].width)
    for index in range(first_row, stop_row):
        plane, row = divmod(index, grids[0].rows)
        a, b = row_at(grids[0], plane, row), row_at(grids[1], plane, row)
        c, d = row_at(grids[2], plane, row), row_at(grids[3], plane, row)
        # One long sum would gather more round-off than the scheme that it is to check.
        row_total = splat(0.0)
        for column in range(start, stop, LANES):
            value = factors[0] * load(a, column)
            if terms > 1:
                value = multiply_add(factors[1], load(b, column), value)
            if terms > 2:
                value += multiply_add(factors[2], load(c, column), factors[3] * load(d, column))
            inside = before(column, stop)
            least = where(inside, lesser(value, least), least)
            greatest = where(inside, greater(value, greatest), greatest)
            value = where(inside, value, 0.0)
            row_total, unsigned = row_total + value, unsigned + absolute(value)
        signed += row_total
    for k, result in enumerate((least, greatest, signed, unsigned)):
        store(results, (4 * work.task + k) * LANES, result)
    return 0


def entropy_residual(flux_name: str, flux_source: str, sigma_varies: bool) -> Any:
    f = compile_formula(flux_source)
    flux, read = FLUXES[flux_name](f), weighted_state(sigma_varies)

    @inlined
    def entropy_flux(velocity: Pack, b: Pack, c: Pack, alpha: Pack, data: FluxData) -> Pack:
        above = flux(velocity, greater(b, alpha), greater(c, alpha), data)
        return above - flux(velocity, lesser(b, alpha), lesser(c, alpha), data)

    @inlined
    def loop(
        work: Work,
        new: Grid,
        faces: Faces,
        ratio: float,
        count: int,
        alphas: Pointer,
        results: Pointer,
    ) -> int:
        """The largest left side of the theorem's discrete entropy inequality, for one sweep."""
        stride, worst = stride_of(faces), splat(-math.inf)
        first_row, stop_row, start, stop = portion(work, new, new.width)
        for index in range(first_row, stop_row):
            plane, row = divmod(index, new.rows)
            for column in range(start, stop, LANES):
                at = row_start(new, plane, row) + column
                sigma = load(faces.sigma.data, at) if sigma_varies else splat(faces.sigma.data[0])
                left, old, right = (
                    read(faces, at - stride),
                    read(faces, at),
                    read(faces, at + stride),
                )
                low, high = load(faces.velocity.data, at), load(faces.velocity.data, at + stride)
                after, inverse_sigma = sigma * load(new.data, at), 1.0 / sigma
                for k in range(count):
                    alpha = splat(alphas[k])
                    change = (absolute(after - alpha) - absolute(old - alpha)) * inverse_sigma
                    outflow = entropy_flux(high, old, right, alpha, faces.flux)
                    outflow -= entropy_flux(low, left, old, alpha, faces.flux)
                    source = sign(after - alpha) * f(alpha, faces.flux.constants) * (high - low)
                    residual = change + ratio * (outflow + source)
                    worst = where(before(column, stop), greater(residual, worst), worst)
        store(results, work.task * LANES, worst)
        return 0

    return loop
