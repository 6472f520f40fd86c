"""The search for the least misfit, and how well its result is known."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from nlclaw.analysis.fitting.bounds import Scaled
from nlclaw.analysis.fitting.trials import Trials
from nlclaw.support.arrays import Array

# A secant spans so much of the residuals' size: past a staircase's steps, and still straight.
_SECANT_SPAN = 0.03
_MOST_RESCALINGS = 8
# Residuals that are so small beside the data are round-off.
_EXACT = 1e-12
# With fewer degrees of freedom, a measurement does not tell the size of its own errors.
_LEAST_FREEDOM = 3


class Spread(NamedTuple):
    """How well the data determine the parameters."""

    errors: Array
    """Standard errors, for independent errors in the data and a model that is right."""
    leeway: Array
    """How far each can move, with the others following, before the misfit rises by 1 %."""
    margin: float
    """A sum of squares that is larger by no more than this fits as well."""


class LeastSquares:
    """Gauss and Newton's method in a trust region. Nothing in it depends on a distant bound."""

    def __init__(self, trials: Trials, is_rough: bool) -> None:
        """A rough search only shows where a start leads."""
        self._trials = trials
        pairs = zip(trials.data, trials.sigmas, strict=True)
        self._round_off = _EXACT**2 * sum(data @ data / sigma**2 for data, sigma in pairs)
        # A gain of ε·s² is a step of √ε standard errors.
        self._tolerance = 1e-3 if is_rough else max(1e-4 / sum(map(len, trials.data)), 1e-6)
        self._secant_steps: dict[int, float] = {}
        self._slopes: dict[bytes, Array] = {}

    def run(self, start: Array, most: int) -> tuple[Array, bool]:
        """With at most so many trials. Says whether it has converged."""
        trials = self._trials
        first = trials.first(start)
        if self._gain(start) <= self._tolerance:
            return start, True
        size = first.objective**0.5
        # A unit of each variable changes the residuals by their own size.
        norms = np.linalg.norm(self._turned(start), axis=0)
        units = np.divide(size, norms, out=trials.highs - trials.lows, where=norms > 0)
        scaled = Scaled(trials, start, units, origin=1)
        values = scaled.values

        def residuals(point: Array) -> Array:
            length = min(trials.objective(values(point)) ** 0.5 / size, 100)
            return np.pad([length], (0, len(self._turned(start)) - 1))

        def stop_when_settled(point: Array) -> None:
            if self._gain(values(point)) <= self._tolerance:
                raise StopIteration

        found = least_squares(
            residuals,
            np.ones(start.size),
            lambda point: self._turned(values(point)) * (units / size),
            bounds=(scaled.low, scaled.high),
            method="dogbox",
            x_scale="jac",
            ftol=1e-9,
            xtol=1e-12,
            gtol=None,
            max_nfev=most,
            callback=stop_when_settled,
        )
        # At a kink the gain never quite vanishes.
        return values(found.x), self._gain(values(found.x)) <= 30 * self._tolerance

    def spread(self, values: Array) -> Spread:
        """The covariance is Σₖ sₖ² Jₖ⁺ Jₖ⁺ᵀ, where Jₖ⁺ is the part of J⁺ for measurement k.

        sₖ² is its sum of squares over its degrees of freedom. With one, this is s² (JᵀJ)⁻¹.
        """
        trial = self._trials.first(values)
        jacobian = self._jacobian(values)
        freedom = trial.results.size - values.size
        if freedom <= 0:
            return Spread(np.full(values.size, np.inf), np.full(values.size, np.inf), 0.0)
        norms = np.linalg.norm(jacobian, axis=0)
        units = np.divide(1, norms, out=np.ones(values.size), where=norms > 0)
        left, singular, right = np.linalg.svd(jacobian * units, full_matrices=False)
        inverse = (left / np.maximum(singular, 1e-14)) @ right * units
        pooled = (trial.objective + self._round_off) / freedom
        variances = np.zeros(values.size)
        ends = np.cumsum([data.size for data in self._trials.data])
        for rows in map(slice, [0, *ends], ends):
            residuals = trial.results[rows]
            own_freedom = residuals.size - (left[rows] ** 2).sum()
            is_told = own_freedom >= _LEAST_FREEDOM and ends.size > 1
            variance = residuals @ residuals / own_freedom if is_told else pooled
            variances += variance * (inverse[rows] ** 2).sum(axis=0)
        errors = np.where(norms > 0, np.sqrt(variances), np.inf)
        rise = (1.01**2 - 1) * trial.objective
        leeway = np.maximum(np.linalg.norm(inverse, axis=0) * rise**0.5, errors)
        return Spread(errors, leeway, max(4 * pooled, rise, self._round_off))

    def _gain(self, values: Array) -> float:
        """The share of the sum of squares that the linear problem can lose within the bounds."""
        trials = self._trials
        objective = trials.first(values).objective
        if objective <= self._round_off:
            return 0.0
        slopes = self._turned(values) / objective**0.5
        norms = np.linalg.norm(slopes, axis=0)
        norms[norms == 0] = 1
        bounds = [(end - values) * norms for end in (trials.lows, trials.highs)]
        best = lsq_linear(slopes / norms, -np.eye(len(slopes))[0], bounds, "bvls")
        return float(1 - 2 * best.cost)

    def _turned(self, values: Array) -> Array:
        """The Jacobian in a basis that starts with the residuals, which leaves it few rows."""
        if values.tobytes() not in self._slopes:
            columns = np.array([self._trials.first(values).results, *self._jacobian(values).T])
            triangle = np.asarray(np.linalg.qr(columns.T, "r"))
            self._slopes[values.tobytes()] = np.copysign(1, triangle[0, 0]) * triangle[:, 1:]
        return self._slopes[values.tobytes()]

    def _jacobian(self, values: Array) -> Array:
        """Exact, but for a secant where a parameter has no derivative or a flat one."""
        jacobian = self._trials.first(values).slopes
        for index in np.flatnonzero(~jacobian.any(axis=0)).tolist():
            jacobian[:, index] = self._secant(values, index)
        return jacobian

    def _secant(self, values: Array, index: int) -> Array:
        """To both sides, over a step that is rescaled until it spans the wanted change."""
        trials = self._trials
        here = trials.first(values)
        width = trials.highs[index] - trials.lows[index]
        wanted = max(_SECANT_SPAN * here.objective**0.5, 1e5 * self._round_off**0.5)
        step = self._secant_steps.get(index, 1e-3 * (abs(values[index]) or width))
        has_been_flat = False
        for _ in range(_MOST_RESCALINGS):
            ends = []
            for side in (-step, step):
                moved = (values + side * np.eye(values.size)[index]).clip(trials.lows, trials.highs)
                trial = trials.at(moved)
                ends.append(
                    (moved[index], trial.results) if trial else (values[index], here.results)
                )
            (below, before), (above, after) = ends
            change = float(np.linalg.norm(after - before))
            has_been_flat |= not change
            self._secant_steps[index] = step
            if change < wanted / 4 and step < width:
                step *= wanted / max(change, wanted / 8)
            elif change > 4 * wanted and not has_been_flat:
                step *= wanted / change
            else:
                break
        return (after - before) / ((above - below) or 1)
