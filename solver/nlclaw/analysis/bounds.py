"""The inequalities of the paper's proofs, for one sweep. docs/theorem.md derives them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from nlclaw.analysis.hypotheses import kernel_derivatives
from nlclaw.analysis.probe import ConvolutionSample, SweepSample
from nlclaw.scheme.setup import Setup
from nlclaw.scheme.velocities import ROUND_OFF

SLACK = 1e-12
"""The allowance for round-off, relative to the size of the values in an inequality."""


class Inequality(NamedTuple):
    measured: float
    bound: float


def tightest(inequalities: Sequence[Inequality]) -> Inequality:
    def tightness(inequality: Inequality) -> float:
        measured, bound = inequality
        return measured / bound if bound else math.inf if measured > 0 else 0.0

    return max(inequalities, key=tightness, default=Inequality(math.nan, math.nan))


class SweepBounds:
    def __init__(self, setup: Setup, sample: SweepSample, lipschitz: float) -> None:
        self._setup, self._sample, self._lipschitz = setup, sample, lipschitz
        self._least_sigma, self._sigma = setup.coefficients[sample.component].sigma_range
        self._size = max(map(abs, sample.value_range))
        self._gain = sample.mesh_ratio * self._sigma * lipschitz
        self._divergence = sample.velocity_differences[sample.axis]
        self._variation = sample.variation_before[sample.axis]
        self._spacings = [float(spacing) for spacing in setup.mesh.spacings]

    def maximum(self) -> Inequality:
        growth = 1 + self._gain * self._divergence + SLACK
        return Inequality(self._sample.size_after, growth * self._size)

    def variation(self) -> Inequality:
        sample, measured, bound = self._sample, 0.0, 0.0
        for axis, spacing in enumerate(self._spacings):
            growth = sample.velocity_second_differences[axis] * sample.absolute_total
            if axis == sample.axis:
                roughness = self._size * sample.sigma_variation / self._sigma
                growth += self._divergence * (self._variation + roughness)
            else:
                growth += 3 * sample.velocity_differences[axis] * self._variation
            before = sample.variation_before[axis] + SLACK * sample.absolute_total
            area = self._setup.mesh.cell_volume / spacing
            measured += area * sample.variation_after[axis]
            bound += area * (before + self._gain * growth)
        return Inequality(measured, bound)

    def change_in_time(self) -> Inequality:
        """Both sides per unit of time, so that the bound is the paper's K₆."""
        sample = self._sample
        viscosity = self._setup.coefficients[sample.component].fluxes[sample.axis].data.viscosity
        outflow = max(self._lipschitz * sample.speed, 2 * viscosity) * self._variation
        outflow += self._lipschitz * self._divergence * sample.absolute_total
        bound = sample.mesh_ratio * outflow + SLACK * sample.absolute_total / self._least_sigma
        per_time = self._setup.mesh.cell_volume / (sample.mesh_ratio * self._spacings[sample.axis])
        return Inequality(sample.change * per_time, bound * per_time)

    def entropy(self) -> Inequality:
        flux = self._setup.problem.components[self._sample.component].flux[self._sample.axis]
        offset = abs(float(flux.evaluate({"u": self._sample.value_range[0]})))
        size = (
            self._size / self._least_sigma + self._sample.mesh_ratio * self._sample.speed * offset
        )
        return Inequality(self._sample.entropy_residual, SLACK * size)


def convolution_difference(
    setup: Setup, kernel_name: str, sample: ConvolutionSample, order: int
) -> Inequality:
    """The lemma's bound on the first or second difference, over Δx or Δx²: a term of K₁ or K₂."""
    kernel, plan = setup.problem.kernel(kernel_name), setup.plans[kernel_name]
    spacings = zip(kernel.support, setup.mesh.spacings, strict=True)
    reach = math.prod(float(high - low + 3 * spacing) for (low, high), spacing in spacings)
    mass = min(sample.integrand_mass, sample.integrand_size * reach)
    bound = order * kernel_derivatives(kernel, setup.problem.axes, sample.axis)[order - 1] * mass
    error = (plan.method.error_bound + ROUND_OFF) * plan.norm * sample.integrand_size
    unit = float(setup.mesh.spacings[sample.axis]) ** order
    measured = sample.difference if order == 1 else sample.second_difference
    return Inequality(measured / unit, bound + 2**order * error / unit)
