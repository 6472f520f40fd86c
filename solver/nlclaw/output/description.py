"""What `nlclaw check` prints: the problem as it was understood."""

from collections.abc import Iterator

from nlclaw.errors import ComputationError, warn
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.printing import as_text
from nlclaw.problem.build import check_steps
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.variants import sweep_cases
from nlclaw.scheme.cfl import SLACK
from nlclaw.scheme.model import Extent, Side
from nlclaw.scheme.parameters import cfl_bounds, sizes_from_data
from nlclaw.scheme.pilot import choose_parameters, expected_sizes
from nlclaw.scheme.profiles import Profile
from nlclaw.workload import workload


def describe(experiment: Experiment) -> Iterator[str]:
    yield f"{experiment.name}: {experiment.title}"
    yield ""
    yield from _problem(experiment)
    yield ""
    yield from _scheme_and_levels(experiment)
    if cases := sweep_cases(experiment):
        yield f"\nThe sweep has {len(cases)} cases:"
        yield from (f"  {case.label}" for case in cases)


def side_text(side: Side) -> str:
    state = ", ".join(f"{name} = {value:g}" for name, value in side.state)
    return f"({state})" if state else side.rule


def _problem(experiment: Experiment) -> Iterator[str]:
    problem = experiment.problem
    yield f"Domain    {_box(problem.axes, problem.domain)}"
    sides = (
        f"{a}: {' | '.join(map(side_text, pair))}"
        for a, pair in zip(problem.axes, problem.boundary, strict=True)
    )
    yield f"Boundary  {', '.join(sides)}"
    times = [f"{float(time):g}" for time in experiment.times]
    shown = times if len(times) <= 12 else [*times[:3], "…", f"{times[-1]} ({len(times)} in all)"]
    yield f"Times     {', '.join(shown)}"
    for kernel in problem.kernels:
        divided = f", divided by {kernel.divisor:.6g}" if kernel.normalized else ""
        yield f"\nKernel {kernel.name} = {as_text(kernel.formula)}{divided}"
        yield f"  on {_box(problem.axes, kernel.support)}, with integral {kernel.integral:.6g}"
    for component in problem.components:
        terms = " + ".join(f"∂{axis}(f(σ {component.name}) ν)" for axis in problem.axes)
        yield f"\n∂t {component.name} + {terms} = 0"
        yield f"  initial     {_profile(component.initial)}"
        yield f"  σ           {_profile(component.sigma)}"
        for axis, flux, velocity in zip(
            problem.axes, component.flux, component.velocity, strict=True
        ):
            yield f"  f along {axis}   {as_text(flux)}"
            yield f"  ν along {axis}   {as_text(velocity)}"


def _scheme_and_levels(experiment: Experiment) -> Iterator[str]:
    problem, scheme, end = experiment.problem, experiment.discretisation, experiment.end
    with experiment.document.locating():
        parameters = choose_parameters(problem, scheme, end)
        check_steps(experiment, experiment.study.levels - 1, parameters.mesh_ratio)
        try:
            sizes = expected_sizes(problem, end)
        except ComputationError as error:
            warn(f"the bounds on lambda rest on the data alone: {error}")
            sizes = sizes_from_data(problem, end)
    ratio = float(parameters.mesh_ratio)
    paper, positivity = cfl_bounds(problem, scheme, parameters.theta, sizes)
    theta = f", θ = {parameters.theta:.6g}" if scheme.flux == "lax-friedrichs" else ""
    yield f"Scheme    {scheme.flux}, order {scheme.order}{theta}"
    yield f"lambda    λ = {ratio:.6g}{'' if scheme.mesh_ratio else ' (auto)'}"
    for name, bound in (("the paper's CFL bound", paper), ("the bound for positivity", positivity)):
        remark = ", and λ is above it" if ratio > bound * SLACK else ""
        yield f"          {name} is {bound:.6g}{remark}"
    speed = max(max(size.velocities) for size in sizes)
    slope, sigma = max(max(size.lipschitz) for size in sizes), max(size.sigma for size in sizes)
    yield f"          expecting |ν| ≤ {speed:.4g}, Lip f ≤ {slope:.4g}, σ ≤ {sigma:.4g}"
    yield f"\n{'level':>5} {'dx':>12} {'cells':>18} {'steps':>13} {'memory, at most':>17}"
    for level in range(experiment.study.levels):
        size = workload(experiment, level, parameters.mesh_ratio)
        cells, memory = " × ".join(map(str, size.shape)), f"{size.megabytes} MB"
        yield f"{level:>5} {float(size.spacing):>12.6g} {cells:>18} {size.steps:>13} {memory:>17}"


def _box(axes: tuple[str, ...], extents: tuple[Extent, ...]) -> str:
    pairs = zip(axes, extents, strict=True)
    return ", ".join(f"{float(low):g} ≤ {axis} ≤ {float(high):g}" for axis, (low, high) in pairs)


def _profile(profile: Profile) -> str:
    if isinstance(profile, Expression):
        return as_text(profile)
    shape, values = " × ".join(map(str, profile.values.shape)), profile.values
    return f"data: {shape} values from {values.min():.6g} to {values.max():.6g}"
