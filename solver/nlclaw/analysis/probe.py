"""Measures the terms of the theorem's inequalities during sampled steps of a run."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from nlclaw.arrays import Array
from nlclaw.formulas.expression import Expression, variable
from nlclaw.runtime.arguments import LANES, STEP_SHARE
from nlclaw.runtime.cache import Loop
from nlclaw.runtime.program import Call, run_once, task_count
from nlclaw.scheme.formula_fields import FormulaCall
from nlclaw.scheme.stepper import Stepper
from nlclaw.scheme.storage import work_array
from nlclaw.scheme.summary import Terms, differences, summarise

_ALPHAS = 8
_GOLDEN = (5**0.5 - 1) / 2


class SweepSample(NamedTuple):
    """One component before and after one sweep. V is σU; lists have an entry for each axis."""

    component: int
    axis: int
    mesh_ratio: float
    value_range: list[float]
    size_after: float
    absolute_total: float
    variation_before: list[float]
    variation_after: list[float]
    sigma_variation: float
    change: float
    speed: float
    velocity_differences: list[float]
    velocity_second_differences: list[float]
    entropy_residual: float


class ConvolutionSample(NamedTuple):
    """One convolution on the faces along one axis."""

    symbol: str
    axis: int
    moment: int
    value_range: list[float]
    difference: float
    second_difference: float
    integrand_mass: float
    integrand_size: float


@dataclass
class Probe:
    sweeps: list[SweepSample] = field(default_factory=list)
    convolutions: list[ConvolutionSample] = field(default_factory=list)
    extremes: list[list[list[float]]] = field(default_factory=list)
    """After each sampled step, for each component: the least U, and the range of σU."""

    def after_velocities(self, stepper: Stepper, buffer: int) -> None:
        for axis in range(len(stepper.shape)):
            velocities = stepper.setup.problem.velocities(axis)
            for convolution in dict.fromkeys(c for nu in velocities for c in nu.convolutions):
                self.convolutions.append(self._sample(stepper, buffer, axis, convolution))

    def after_sweep(self, stepper: Stepper, axis: int, source: int) -> None:
        measure = partial(summarise, threads=stepper.threads)
        lifted = stepper.lifted_axis(axis)
        axes = [stepper.lifted_axis(other) for other in range(len(stepper.shape))]
        count, velocity_sizes = stepper.shape[axis], {}
        ratio = stepper.setup.mesh_ratios[axis] * stepper.clock[STEP_SHARE]
        for index in range(len(stepper.sigmas)):
            velocity = stepper.velocity(index, axis)
            if velocity not in velocity_sizes:
                faces = [(1.0, velocity.faces(lifted))]
                velocity_sizes[velocity] = (
                    measure(faces).magnitude,
                    [measure(differences(faces, a)).magnitude for a in axes],
                    [measure(differences(faces, lifted, a)).magnitude for a in axes],
                )
            old, new = (stepper.buffers[buffer][index].cells for buffer in (source, 1 - source))
            before = _weighted(stepper, source, index, lifted, -1, count + 1)
            after = _weighted(stepper, 1 - source, index, lifted, 0, count)
            values, sigma = measure(before), [(1.0, stepper.sigmas[index].cells)]
            # Each step tries other α, spread over the range of σU.
            shares = (np.arange(_ALPHAS) + len(self.extremes) * _GOLDEN % 1) / _ALPHAS
            alphas = values.least + (values.greatest - values.least) * shares
            self.sweeps.append(
                SweepSample(
                    index,
                    axis,
                    ratio,
                    [values.least, values.greatest],
                    measure(after).magnitude,
                    values.absolute_total,
                    [measure(differences(before, a)).absolute_total for a in axes],
                    [measure(differences(after, a)).absolute_total for a in axes],
                    measure(differences(sigma, lifted)).absolute_total,
                    measure([(1.0, new), (-1.0, old)]).absolute_total,
                    *velocity_sizes[velocity],
                    _entropy_residual(stepper, index, axis, source, ratio, alphas),
                )
            )

    def after_step(self, stepper: Stepper, buffer: int) -> None:
        measure = partial(summarise, threads=stepper.threads)
        self.extremes.append([])
        for index, state in enumerate(stepper.buffers[buffer]):
            weighted = measure(_weighted(stepper, buffer, index, 2, 0, state.shape[2]))
            self.extremes[-1].append([measure(state.cells).least, *weighted[:2]])

    def _sample(
        self, stepper: Stepper, buffer: int, axis: int, convolution: Expression
    ) -> ConvolutionSample:
        measure = partial(summarise, threads=stepper.threads)
        velocities, lifted = stepper.velocities[buffer], stepper.lifted_axis(axis)
        values = work_array(*stepper.velocity(0, axis).faces(lifted).shape)
        FormulaCall(
            values, variable("c"), {"c": velocities.convolutions[axis][convolution.symbol]}
        ).run()
        source = velocities.sources[convolution.operands[0]]
        integrand, faces = measure(source.values), [(1.0, values)]
        outside = (
            abs(value) for ends in source.ends for value in (ends.low_value, ends.high_value)
        )
        return ConvolutionSample(
            convolution.symbol,
            axis,
            len(self.extremes),
            list(measure(faces)[:2]),
            measure(differences(faces, lifted)).magnitude,
            measure(differences(faces, lifted, lifted)).magnitude,
            integrand.absolute_total * stepper.setup.mesh.cell_volume
            if source.is_zero_outside
            else math.inf,
            max(integrand.magnitude, *outside),
        )


def _weighted(stepper: Stepper, buffer: int, index: int, axis: int, start: int, stop: int) -> Terms:
    """σU from `start` to `stop` along an axis."""
    values = stepper.buffers[buffer][index].span(axis, start, stop)
    coefficients = stepper.setup.coefficients[index]
    if not coefficients.sigma_varies:
        return [(coefficients.sigma_range[0], values)]
    sigma = stepper.sigmas[index].span(axis, start, stop)
    return [(1.0, np.multiply(sigma, values, out=work_array(*values.shape)))]


def _entropy_residual(
    stepper: Stepper, index: int, axis: int, source: int, ratio: float, alphas: Array
) -> float:
    loop = Loop("measures.entropy_residual", stepper.flux_options(index, axis))
    new = stepper.buffers[1 - source][index].cells
    results = np.empty((task_count(new.size), LANES))
    arguments = (new, stepper.faces(index, axis, source), ratio, alphas.size, alphas, results)
    run_once(Call(loop, *arguments, tasks=len(results)), stepper.threads)
    return float(results.max())
