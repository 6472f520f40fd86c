"""The scheme as it was understood, and what can be worked out about it."""

import math
from collections.abc import Iterator

from nlclaw.analysis.theorem.hypotheses import beyond_the_theorem
from nlclaw.analysis.warnings.step_properties import change_of_constants, change_of_mass
from nlclaw.errors import ComputationError, warn
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.printing import as_text
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.model.equations import Discretisation, Problem
from nlclaw.problem.model.mesh import level_spacings, spacing_shares
from nlclaw.scheme.estimates import properties
from nlclaw.scheme.estimates.flux_terms import transport_of
from nlclaw.scheme.estimates.sizes import Sizes, are_finite, sizes_from_data
from nlclaw.scheme.methods import cfl
from nlclaw.scheme.methods.method import OWN, OWN_STEP, Method, method_of
from nlclaw.scheme.setup.level import Constants
from nlclaw.scheme.setup.order_limits import order_limits
from nlclaw.scheme.timestep.constants import cfl_bounds
from nlclaw.simulation.pilot import expectation
from nlclaw.simulation.preparation import choose_constants


def scheme_summary(problem: Problem, scheme: Discretisation) -> str:
    """The scheme in a few words."""
    if scheme.step:
        return OWN_STEP
    names = method_of(problem, scheme).names
    parts = [names["flux"].replace(OWN, "own flux"), f"order {scheme.order}"]
    if method_of(problem, scheme).reconstruction.is_high_order:
        parts.append("WENO")
    return ", ".join(
        parts + [f"{key} {names[key]}" for key in ("limiter", "integrator") if key in names]
    )


def scheme_remarks(problem: Problem, scheme: Discretisation) -> list[str]:
    """Where the scheme is not quite what its name and its order say."""
    axes = range(len(problem.axes))
    flux = method_of(problem, scheme).names["flux"]
    coupled = [
        c.name
        for c in problem.components
        if any(transport_of(problem, c, a).is_coupled for a in axes)
    ]
    remarks = order_limits(problem, scheme)
    if coupled and flux in ("godunov", "engquist-osher"):
        cause = "since its local velocity leaves no flux of one variable"
        remarks.insert(0, f"for {', '.join(coupled)}, rusanov stands in for {flux}, {cause}")
    if scheme.cfl and not scheme.adapts(problem):
        remarks.append(
            "with a delay or a memory the steps do not adapt, and one Δt serves throughout"
        )
    if scheme.has_implicit_sources:
        remarks.append("the sources and the ODEs are implicit")
    return remarks


def scheme_voids_the_theorem(experiment: Experiment) -> bool:
    """Whether the equation is the paper's, and `lambda: paper` would bring its checks back."""
    scheme = experiment.discretisation
    method = method_of(experiment.problem, scheme)
    is_the_papers = method.is_split and method.names["flux"] in cfl.OF_THE_PAPER
    has_its_step = scheme.follows_the_paper or scheme.mesh_ratio
    return not (beyond_the_theorem(experiment.problem) or (is_the_papers and has_its_step))


def scheme_report(problem: Problem, scheme: Discretisation) -> Iterator[str]:
    """The lines of `nlclaw check` about the scheme and its conditions."""
    method = method_of(problem, scheme)
    constants = choose_constants(problem, scheme, 0)
    sizes = sizes_from_data(problem)
    if not scheme.adapts(problem):
        try:
            sizes = expectation(problem, scheme).sizes
        except ComputationError as error:
            warn(f"the bounds on lambda rest on the data alone: {error}")
    thetas = ", ".join(f"{theta:.6g}" for theta in dict.fromkeys(constants.theta))
    viscosity = f", θ = {thetas}" if method.uses_theta else ""
    yield f"Scheme    {scheme_summary(problem, scheme)}{viscosity}"
    yield from (f"          {remark}" for remark in scheme_remarks(problem, scheme))
    sections = {
        "Step": _own_step(problem, scheme),
        "Flux": () if scheme.step or scheme.cfl else _flux(problem, scheme, constants, sizes),
        "Limiter": _limiter(scheme, method),
        "In time": _integrator(method),
        "lambda": _mesh_ratio(problem, scheme, constants, sizes),
    }
    for heading, lines in sections.items():
        yield from (f"{'' if index else heading:<10}{line}" for index, line in enumerate(lines))


def _own_step(problem: Problem, scheme: Discretisation) -> Iterator[str]:
    if not scheme.step:
        return
    yield f"{', '.join(name for name, _ in scheme.step.formulas)}; --step prints them"
    changes = {
        "constants": change_of_constants(problem, scheme),
        "mass": change_of_mass(problem, scheme),
    }
    for what, change in changes.items():
        if change:
            yield f"does not keep {what}: a step changed it by {change:.2g} of the data (sampled)"
        else:
            yield f"keeps {what} on a ring, without sources (sampled, not proved)"


def _flux(
    problem: Problem, scheme: Discretisation, constants: Constants, sizes: tuple[Sizes, ...]
) -> Iterator[str]:
    method = method_of(problem, scheme)
    if isinstance(scheme.flux, Expression):
        yield f"F = {as_text(scheme.flux)}"
        yield "consistent on the data's range (sampled, not proved)"
    if not are_finite(sizes) or not any(c.all_terms for c in problem.components):
        return
    shares = spacing_shares(level_spacings(problem, scheme, 0))
    ratios = [share * float(constants.mesh_ratio) for share in shares]
    if fault := properties.monotonicity_fault(method, sizes, constants.theta, ratios):
        yield f"not monotone at this λ: {fault}"
    if bound := properties.sampled_bound(method, sizes, constants.theta, shares):
        reach = f"up to λ = {bound:.3g}" if bound < math.inf else "for any λ"
        yield f"monotone on the data's range {reach} (sampled, not proved)"
    else:
        yield "no λ makes the scheme monotone on the data's range (sampled, not proved)"


def _limiter(scheme: Discretisation, method: Method) -> Iterator[str]:
    if isinstance(scheme.limiter, Expression):
        yield f"change = {as_text(scheme.limiter)}"
    if scheme.order == 2:
        fault = properties.tvd_fault(method.limiter)
        yield (
            f"not in the TVD region: {fault}"
            if fault
            else "in the TVD region (sampled, not proved)"
        )


def _integrator(method: Method) -> Iterator[str]:
    if method.order > 1:
        integrator = method.integrator
        steps = method.integrator.ssp_coefficient
        stability = f"SSP with the coefficient {steps:g}" if steps else "not SSP"
        order = f"order {integrator.order} by Butcher's conditions"
        yield f"{len(integrator.rows)} stages, {order}, {stability}"


def _mesh_ratio(
    problem: Problem, scheme: Discretisation, constants: Constants, sizes: tuple[Sizes, ...]
) -> Iterator[str]:
    ratio = float(constants.mesh_ratio)
    if scheme.adapts(problem):
        yield f"each step takes {scheme.cfl:g} of the longest that its waves allow"
        yield f"λ = {ratio:.3g} on the data's range, and less where the error in time asks for it"
        return
    given = scheme.mesh_ratio
    origin = "" if given else " (auto)"
    if given and given.symbols:
        origin = f" on level 0, from {as_text(given)}"
    yield f"λ = {ratio:.6g}{origin}"
    flux = method_of(problem, scheme).names["flux"]
    if flux in cfl.WITH_KNOWN_BOUNDS:
        paper, positivity = cfl_bounds(problem, scheme, constants.theta, sizes)
        bounds = {"the bound for positivity": positivity} if given else {}
        if flux in cfl.OF_THE_PAPER and not method_of(problem, scheme).reconstruction.is_high_order:
            bounds = {"the paper's CFL bound": paper} | bounds
        for name, bound in bounds.items():
            remark = ", and λ is above it" if ratio > bound * cfl.SLACK else ""
            yield f"{name} is {bound:.6g}{remark}"
    speed = max((w.magnitude for size in sizes for waves in size.waves for w in waves), default=0)
    slope = max((s for size in sizes for slopes in size.lipschitz for s in slopes), default=0)
    yield f"expecting |ν| ≤ {speed:.4g}, Lip f ≤ {slope:.4g}, σ ≤ {max(s.sigma for s in sizes):.4g}"
