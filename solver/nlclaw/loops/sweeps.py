"""The update along one axis: σU, the fluxes and the new state in one pass over the cells."""

from typing import Any

from nlclaw.loops.elementary import compile_formula, greater, lesser
from nlclaw.loops.fluxes import FLUXES
from nlclaw.loops.packs import (
    Pack,
    absolute,
    any_lane,
    both,
    either,
    inlined,
    inverse,
    lane,
    lane_numbers,
    load,
    multiply_add,
    one_lane_back,
    splat,
    store,
    total,
    where,
)
from nlclaw.loops.rows import before, portion, row_start
from nlclaw.runtime import arguments
from nlclaw.runtime.arguments import LANES, Faces, Grid, Pointer, Work

LOW, HIGH = arguments.THROUGH_LOW_SIDE, arguments.THROUGH_HIGH_SIDE


def weighted_state(sigma_varies: bool) -> Any:
    """The function that reads σU."""

    @inlined
    def varying(faces: Faces, at: int) -> Pack:
        return load(faces.sigma.data, at) * load(faces.state.data, at)

    @inlined
    def uniform(faces: Faces, at: int) -> Pack:
        return faces.sigma.data[0] * load(faces.state.data, at)

    return varying if sigma_varies else uniform


@inlined
def stride_of(faces: Faces) -> int:
    if faces.axis == 2:
        return 1
    return faces.state.row_stride if faces.axis else faces.state.plane_stride


@inlined
def _half_slope(behind: Pack, ahead: Pack) -> Pack:
    """Half of van Leer's monotonised central slope, from a cell's two differences."""
    central, zero = 0.25 * (behind + ahead), splat(0.0)
    rising = greater(lesser(lesser(behind, ahead), central), zero)
    return rising + lesser(greater(greater(behind, ahead), central), zero)


def _low_face_flux(flux: Any, read: Any, order: int) -> Any:
    @inlined
    def constant(faces: Faces, at: int, stride: int) -> Pack:
        velocity = load(faces.velocity.data, at)
        return flux(velocity, read(faces, at - stride), read(faces, at), faces.flux)

    @inlined
    def linear(faces: Faces, at: int, stride: int) -> Pack:
        left, right = read(faces, at - stride), read(faces, at)
        b = left + _half_slope(left - read(faces, at - 2 * stride), right - left)
        c = right - _half_slope(right - left, read(faces, at + stride) - right)
        return flux(load(faces.velocity.data, at), b, c, faces.flux)

    return constant if order == 1 else linear


@inlined
def _tally(tally: Pointer, task: int, side: int, outflow: Pack) -> None:
    tally[task * LANES + arguments.NET_OUTFLOW] += total(outflow)
    tally[task * LANES + side] += total(absolute(outflow))


def sweep(flux_name: str, flux_source: str, sigma_varies: bool, order: int) -> Any:
    flux = FLUXES[flux_name](compile_formula(flux_source))
    low_face_flux = _low_face_flux(flux, weighted_state(sigma_varies), order)

    @inlined
    def loop(
        work: Work,
        target: Grid,
        faces: Faces,
        blend: tuple[Grid, Grid],
        mesh_ratio: float,
        clock: Pointer,
        negligible: float,
        excessive: float,
        tally: Pointer,
    ) -> int:
        """target = U − λ ΔF. At second order, the mean of `blend` takes the place of U.

        Values below `negligible` become zero; one that is `excessive` or NaN fails the call.
        """
        ratio = mesh_ratio * clock[arguments.STEP_SHARE]
        stride, along_rows = stride_of(faces), faces.axis == 2
        failed = splat(0.0) != 0.0
        first_row, stop_row, start, stop = portion(work, target, target.width)
        for index in range(first_row, stop_row):
            plane, row = divmod(index, target.rows)
            origin = row_start(target, plane, row)
            position, last = (row, target.rows - 1) if faces.axis else (plane, target.planes - 1)
            on_edge = not along_rows and (position == 0 or position == last)
            high = low_face_flux(faces, origin + start, stride)
            if along_rows and start == 0:
                _tally(tally, work.task, LOW, where(lane_numbers() == 0, -ratio * high, 0.0))
            high = splat(lane(high, 0))
            for column in range(start, stop, LANES):
                at, inside = origin + column, before(column, stop)
                previous, high = high, low_face_flux(faces, at + stride, stride)
                low = (
                    one_lane_back(previous, high)
                    if along_rows
                    else low_face_flux(faces, at, stride)
                )
                if order == 1:
                    old = load(faces.state.data, at)
                else:
                    old = 0.5 * (load(blend[0].data, at) + load(blend[1].data, at))
                new = multiply_add(ratio, low - high, old)
                new = where(both(inside, inverse(absolute(new) < negligible)), new, 0.0)
                store(target.data, at, new)
                failed = either(failed, inverse(absolute(new) < excessive))
                if on_edge:
                    if position == 0:
                        _tally(tally, work.task, LOW, where(inside, -ratio * low, 0.0))
                    if position == last:
                        _tally(tally, work.task, HIGH, where(inside, ratio * high, 0.0))
            if along_rows and stop == target.width:
                is_last = lane_numbers() == (stop - 1) % LANES
                _tally(tally, work.task, HIGH, where(is_last, ratio * high, 0.0))
        return 1 if any_lane(failed) else 0

    return loop
