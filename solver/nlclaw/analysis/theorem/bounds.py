"""The inequalities of the paper's proofs, for one sweep. docs/theorem.md derives them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from nlclaw.analysis.theorem.hypotheses import kernel_derivatives
from nlclaw.analysis.theorem.probe import ConvolutionSample, SweepSample
from nlclaw.formulas.expression import Expression
from nlclaw.scheme.setup.level import Level
from nlclaw.simulation.simulation import Simulation

# The error of a full convolution sum, relative to ‖k‖₁‖g‖∞.
_ROUND_OFF = 1e-13
SLACK = 1e-12
"""The allowance for round-off, relative to the size of the values in an inequality."""


class Inequality(NamedTuple):
    """The two sides of measured ≤ bound."""

    measured: float
    bound: float


def tightest(inequalities: Sequence[Inequality]) -> Inequality:
    """The one whose measured value is the largest part of its bound."""

    def tightness(inequality: Inequality) -> float:
        measured, bound = inequality
        return measured / bound if bound else math.inf if measured > 0 else 0.0

    return max(inequalities, key=tightness, default=Inequality(math.nan, math.nan))


class SweepBounds:
    """The inequalities of one sweep, from what was sampled during it."""

    def __init__(self, level: Level, sample: SweepSample, lipschitz: float) -> None:
        self._level = level
        self._sample = sample
        self._lipschitz = lipschitz
        self._component = level.problem.components[sample.component]
        self._least_sigma, self._sigma = level.coefficients[self._component.name].sigma_range
        self._size = max(map(abs, sample.value_range))
        self._gain = sample.mesh_ratio * self._sigma * lipschitz
        self._divergence = sample.velocity_differences[sample.axis]
        self._variation = sample.variation_before[sample.axis]
        self._spacings = [float(spacing) for spacing in level.mesh.spacings]

    def maximum(self) -> Inequality:
        """‖U‖∞ grows no faster than the velocity's divergence allows."""
        growth = 1 + self._gain * self._divergence + SLACK
        return Inequality(self._sample.size_after, growth * self._size)

    def variation(self) -> Inequality:
        """The total variation grows no faster than the velocity's differences allow."""
        sample = self._sample
        measured = 0.0
        bound = 0.0
        for axis, spacing in enumerate(self._spacings):
            growth = sample.velocity_second_differences[axis] * sample.absolute_total
            if axis == sample.axis:
                roughness = self._size * sample.sigma_variation / self._sigma
                growth += self._divergence * (self._variation + roughness)
            else:
                growth += 3 * sample.velocity_differences[axis] * self._variation
            before = sample.variation_before[axis] + SLACK * sample.absolute_total
            area = self._level.mesh.cell_volume / spacing
            measured += area * sample.variation_after[axis]
            bound += area * (before + self._gain * growth)
        return Inequality(measured, bound)

    def change_in_time(self) -> Inequality:
        """Both sides per unit of time, so that the bound is the paper's K₆."""
        sample = self._sample
        level = self._level
        theta = level.constants.theta_of(self._component.name)[sample.axis]
        theta = theta if level.method.uses_theta else 0.0
        outflow = (
            max(self._lipschitz * sample.speed, theta / level.mesh_ratios[sample.axis])
            * self._variation
        )
        outflow += self._lipschitz * self._divergence * sample.absolute_total
        bound = sample.mesh_ratio * outflow + SLACK * sample.absolute_total / self._least_sigma
        per_time = self._level.mesh.cell_volume / (sample.mesh_ratio * self._spacings[sample.axis])
        return Inequality(sample.change * per_time, bound * per_time)

    def entropy(self) -> Inequality:
        """The discrete entropy inequality, up to round-off."""
        flux = self._component.terms[self._sample.axis][0].flux
        offset = abs(float(flux.evaluate({"u": self._sample.value_range[0]})))
        size = (
            self._size / self._least_sigma + self._sample.mesh_ratio * self._sample.speed * offset
        )
        return Inequality(self._sample.entropy_residual, SLACK * size)


def convolution_error(
    simulation: Simulation, node: Expression, sample: ConvolutionSample, round_off: float = 0.0
) -> float:
    """A bound on how far the method is from the full sum."""
    weights = simulation.stated.listing.level.weights_of(node)
    bound = simulation.engine.summations[weights].error_bound + round_off
    return bound * weights.sizes_at(sample.axis).norm * sample.integrand_size


def convolution_difference(
    simulation: Simulation, node: Expression, sample: ConvolutionSample, order: int
) -> Inequality:
    """The lemma's bound on the first or second difference, over Δx or Δx²: a term of K₁ or K₂."""
    level = simulation.level
    kernel = simulation.level.problem.kernel(node.name)
    spacings = zip(kernel.support, level.mesh.spacings, strict=True)
    reach = math.prod(float(high - low + 3 * spacing) for (low, high), spacing in spacings)
    mass = min(sample.integrand_mass, sample.integrand_size * reach)
    bound = order * kernel_derivatives(kernel, level.problem.axes, sample.axis)[order - 1] * mass
    error = convolution_error(simulation, node, sample, _ROUND_OFF)
    unit = float(level.mesh.spacings[sample.axis]) ** order
    measured = sample.difference if order == 1 else sample.second_difference
    return Inequality(measured / unit, bound + 2**order * error / unit)
