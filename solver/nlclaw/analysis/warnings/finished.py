"""What a finished run has shown to be wrong or doubtful about itself."""

from collections.abc import Iterator, Sequence

import numpy as np

from nlclaw.analysis.theorem.hypotheses import lost_mass
from nlclaw.analysis.theorem.probe import Probe
from nlclaw.analysis.theorem.verdicts import CFL, POSITIVITY, Verdict
from nlclaw.analysis.warnings.densities import driven_by_the_source
from nlclaw.analysis.warnings.fronts import unresolved_fronts
from nlclaw.formulas.expression import ZERO
from nlclaw.ir import records
from nlclaw.problem.model.mesh import spacing_shares
from nlclaw.scheme.boundary_rules import rules_of
from nlclaw.scheme.estimates.ranges import gains_mass
from nlclaw.scheme.estimates.sizes import Sizes, are_finite
from nlclaw.scheme.methods import cfl
from nlclaw.scheme.setup.level import Level
from nlclaw.scheme.terms.own_sweep import can_weigh_mass
from nlclaw.scheme.timestep import step_limits
from nlclaw.simulation.simulation import Simulation

# Beyond these, a value is out of bounds, a viscosity is excessive, and the error in time is gross.
_OVERSHOOT = 1e-6
_VISCOSITY = 50
_DRIFT = 0.4
# A high order's slight overshoots raise the speeds that occur.
_CFL_SLACK = 1.05


def warnings_of_run(
    simulation: Simulation,
    probe: Probe,
    met: Sequence[Sizes],
    verdicts: Sequence[Verdict],
    last_change: float,
) -> Iterator[str]:
    """A sentence for each. `last_change` is z of the sources in the last step."""
    level = simulation.level
    for index, sizes in enumerate(met):
        if loss := lost_mass(simulation, sizes.component):
            yield f"{loss}; widen the domain if that is not meant"
        yield from _step_against_waves(simulation, sizes)
        yield from _own_step(simulation, sizes)
        yield from driven_by_the_source(level.problem, sizes)
        yield from _out_of_bounds(level, sizes, min(step[index].least for step in probe.extremes))
    yield from _step_against_sources(simulation, last_change)
    yield from unresolved_fronts(simulation)
    for name, value in zip(level.problem.ode_names, simulation.ode_values, strict=True):
        if name in level.bounded_names and value < -_OVERSHOOT * level.scale(name):
            yield _negative(level, name, value)
    for verdict in verdicts:
        if verdict.holds is False and verdict.property not in (CFL, POSITIVITY):
            yield (
                f"{verdict.component} fails the check '{verdict.property}': "
                f"{verdict.measured:.3g} is above {verdict.bound:.3g}"
            )


def _step_against_waves(simulation: Simulation, sizes: Sizes) -> Iterator[str]:
    level = simulation.level
    name = sizes.component.name
    flux = level.method.names["flux"]
    is_users = level.scheme.mesh_ratio and flux in cfl.WITH_KNOWN_BOUNDS
    if not (is_users and sizes.component.all_terms and are_finite((sizes,))):
        return
    ratio = float(level.constants.mesh_ratio)
    theta = level.constants.theta_of(name)
    spacing = float(min(level.mesh.spacings))
    waves = cfl.Waves(theta, sizes.sigma, sizes.speeds, spacing_shares(level.mesh.spacings))
    response = spacing * simulation.records[records.WAVES_RESPONSE]
    bound = cfl.monotone_bound(level.method, waves, response)
    if ratio > bound * _CFL_SLACK:
        remedy = "lower scheme.lambda" if bound else "lower scheme.theta"
        yield (
            f"lambda = {ratio:.3g} breaks the CFL condition for {name}, which allows {bound:.3g} "
            f"at the speeds that occurred; {remedy}"
        )
    courant = max(r * speed for r, speed in zip(level.mesh_ratios, sizes.speeds, strict=True))
    viscosity = max(theta) * sizes.sigma
    if flux == "lax-friedrichs" and 0 < _VISCOSITY * courant < viscosity:
        yield (
            f"at lambda = {ratio:.3g}, lax-friedrichs smears {name} with {viscosity / courant:.0f} "
            "times the viscosity that its speed needs; use scheme.flux: godunov"
        )


def _own_step(simulation: Simulation, sizes: Sizes) -> Iterator[str]:
    level = simulation.level
    problem = level.problem
    name = sizes.component.name
    step = level.scheme.step
    if not step:
        return
    courant = max(r * speed for r, speed in zip(level.mesh_ratios, sizes.speeds, strict=True))
    reach = step.reach * (1 + len(step.calls("flux", "nu")))
    if reach * _CFL_SLACK < courant < np.inf:
        yield (
            f"{name} moves {courant:.3g} cells in a step, which is further than scheme.step "
            "reaches, so the CFL condition is broken; lower scheme.lambda"
        )
    is_conserved = not (sizes.component.diffuses or gains_mass(problem, sizes.component))
    if is_conserved and can_weigh_mass(problem, step) and not all(problem.periodic):
        start = simulation.initial_masses[name]
        if abs(simulation.masses()[name].total - start.total) > _OVERSHOOT * start.absolute_total:
            yield f"mass of {name} reaches the zero boundary, or scheme.step does not keep it"


def _out_of_bounds(level: Level, sizes: Sizes, least: float) -> Iterator[str]:
    name = sizes.component.name
    invariants = level.coefficients[name].invariants
    is_positive = invariants.certain.low is not None and (invariants.low or 0) >= 0
    if is_positive and least < -_OVERSHOOT * level.scale(name):
        yield _negative(level, name, least)
    if invariants.is_jam and invariants.high and sizes.values[1] > invariants.high * (1 + 1e-3):
        fullest = f"{name} reaches {sizes.values[1] / invariants.high:.4g} times its jam density"
        if any(rule.inflow not in (None, ZERO) for rule in rules_of(level.problem, name)):
            yield f"{fullest}: the inflow exceeds the capacity that is left"
        elif invariants.is_high_certain:
            yield f"{fullest}, which the true solution cannot"


def _negative(level: Level, name: str, value: float) -> str:
    fault = f"positivity fails: {name} falls to {value:.3g}, though the true solution cannot be"
    remedy = "lower scheme.lambda" if level.scheme.mesh_ratio else "the default scheme keeps it"
    return f"{fault} negative; {remedy}"


def _step_against_sources(simulation: Simulation, last_change: float) -> Iterator[str]:
    """What still changes quickly at T, as growth or an oscillation does, adds up its errors."""
    level = simulation.level
    order = step_limits.order_in_time(level.problem, level.scheme)
    drift = simulation.step * step_limits.local_error(order, last_change)
    if level.scheme.mesh_ratio and drift > _DRIFT:
        yield (
            f"Δt = {float(level.time_step):.3g} does not resolve the growth or the oscillation of "
            f"the sources, which change by {last_change:.0%} in a step; leave scheme.lambda out"
        )
