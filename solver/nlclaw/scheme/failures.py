"""Telling the user why a run broke down."""

import numpy as np

from nlclaw.arrays import Array
from nlclaw.errors import ComputationError
from nlclaw.formulas.extremes import lipschitz_constant
from nlclaw.runtime.program import Failure
from nlclaw.scheme import cfl
from nlclaw.scheme.setup import Setup
from nlclaw.scheme.stepper import Stepper
from nlclaw.scheme.summary import Summary

# A stable scheme with f(0) = 0 never increases the L¹ norm, apart from what enters.
_UNSTABLE_GROWTH = 10


def explain(stepper: Stepper, failure: Failure, speeds: Array) -> ComputationError:
    """Why a sweep gave a value that is NaN or excessive."""
    index, axis, source = failure.call.label
    setup, component = stepper.setup, stepper.setup.problem.components[index]
    state = stepper.buffers[source][index].cells
    values = stepper.sigmas[index].cells * state
    velocity = stepper.velocity(index, axis).faces(stepper.lifted_axis(axis))
    outside = [side.value(component.name) for side in stepper.boundary[axis] if side.is_constant]
    fluxes = component.flux[axis].evaluate({"u": np.append(values, outside)})
    what, cause = "is not finite (NaN)", ""
    if not np.isfinite(velocity).all():
        cause = (
            "its velocity is undefined or infinite: look for a division by zero, or the root or "
        )
        cause += "logarithm of a negative number, also outside the domain"
    elif not np.isfinite(fluxes).all():
        cause = "its flux is undefined or infinite at a value that σU takes, or at the boundary's"
    else:
        what = "blew up"
    causes = [cause, _cfl_violation(setup, index, speeds) if failure.step or not cause else ""]
    return _error(setup, index, failure.step + 1, what, causes)


def check_state(
    setup: Setup, step: int, index: int, summary: Summary, stable_total: float, speeds: Array
) -> None:
    coefficients = setup.coefficients[index]
    rests = setup.problem.components[index].rests_when_empty
    if rests and summary.absolute_total > _UNSTABLE_GROWTH * stable_total:
        raise _error(setup, index, step, "blew up", [_cfl_violation(setup, index, speeds)])
    covered = min(table.valid_up_to for table in coefficients.fluxes)
    if summary.magnitude * coefficients.sigma_range[1] > covered:
        cause = "the flux has too many extrema for Godunov's; use lax-friedrichs"
        raise _error(setup, index, step, f"passed {covered:.3g}", [cause])


def _cfl_violation(setup: Setup, index: int, speeds: Array) -> str:
    """Judged on the range of the initial data, since the later values are suspect."""
    coefficients, parameters = setup.coefficients[index], setup.parameters
    sigma = coefficients.sigma_range[1]
    size = sigma * coefficients.scale
    wave_speeds = [
        sigma * lipschitz_constant(flux, "u", 0, size) * speed
        for flux, speed in zip(setup.problem.components[index].flux, speeds[index], strict=True)
    ]
    bound = cfl.positivity_bound(setup.scheme, parameters.theta, sigma, wave_speeds, setup.shares)
    if not float(parameters.mesh_ratio) > bound:
        return ""
    if setup.scheme.flux == "lax-friedrichs" and parameters.theta * sigma >= 2 / 3:
        return f"theta = {parameters.theta:.3g} breaks the CFL condition; lower scheme.theta"
    ratio = f"lambda = {float(parameters.mesh_ratio):.3g}"
    speed = f"|ν| up to {speeds[index].max():.3g}"
    return f"{ratio} breaks the CFL condition, with {speed}; lower scheme.lambda"


def _error(setup: Setup, index: int, step: int, what: str, causes: list[str]) -> ComputationError:
    name, time = setup.problem.components[index].name, float(step * setup.time_step)
    fallback = "the solution grows without bound, or lambda is too large for the CFL condition"
    cause = "; also, ".join(filter(None, causes)) or fallback
    where = f"t = {time:.6g} (step {step}, level {setup.mesh.level})"
    return ComputationError(f"{name} {what} at {where}. Likely cause: {cause}")
