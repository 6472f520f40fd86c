"""What `nlclaw check` prints: the problem as it was understood."""

from collections.abc import Iterator

from nlclaw.formulas.expression import ZERO, Expression
from nlclaw.formulas.numerics.extremes import Box
from nlclaw.formulas.pairs import is_in_an_integral
from nlclaw.formulas.printing import as_text
from nlclaw.output.scheme_report import scheme_report, scheme_summary
from nlclaw.problem.build import check_steps, on_level
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.model.equations import Component, Problem, Side
from nlclaw.problem.model.profiles import Profile
from nlclaw.problem.references import reference_tables
from nlclaw.problem.uses import unused_names
from nlclaw.problem.variants import reference_of, sweep_cases
from nlclaw.scheme.boundary_rules import RULES
from nlclaw.scheme.estimates.pair_terms import share_of_pairs
from nlclaw.simulation.preparation import choose_constants
from nlclaw.simulation.workload import workload


def describe(experiment: Experiment) -> Iterator[str]:
    """The lines about the problem, the scheme, the levels and the sweep."""
    yield f"{experiment.name}: {experiment.title}"
    yield ""
    yield from _problem(experiment)
    yield ""
    with experiment.document.locating():
        lines = [
            *scheme_report(experiment.problem, experiment.discretisation),
            *_levels(experiment, range(experiment.study.levels)),
            *_references(experiment),
        ]
    yield from lines
    for each in experiment.measurements:
        count = each.counted_rows(experiment.problem).sum()
        yield f"\nMeasurement {each.name}: {as_text(each.model)}, against {count:,} values"
        if left_out := each.data.values.size - count:
            yield f"  {left_out:,} more are gaps, or lie outside the domain or the run"
    if fit := experiment.fit:
        for name, low, high, start in zip(fit.names, fit.lows, fit.highs, fit.start, strict=True):
            yield f"The fit seeks {name} in [{low:g}, {high:g}], from {start:g}"
    if unused := unused_names(experiment.document):
        yield f"\nNever used: {', '.join(f'{section}.{name}' for section, name in unused)}"
    if experiment.shrinks:
        yield "\nA parameter holds dx. The formulas above are those of level 0."
    if experiment.samples:
        yield f"\nEach level is solved for {experiment.samples.count} samples too:"
        for name, kind, first, second in experiment.samples.laws:
            yield f"  {name} is {kind} with [{first:g}, {second:g}]"
    if cases := sweep_cases(experiment):
        yield f"\nThe sweep has {len(cases)} cases:"
        yield from (f"  {case.label}" for case in cases)


def side_text(side: Side) -> str:
    """One word if that says it for all components, and else the rule of each."""
    rules = [RULES[key](name, formula, 0) for name, (key, formula) in side.conditions]
    if all(rule.text == f"{rule.name}: {rules[0].word}" for rule in rules):
        return rules[0].word
    return f"({', '.join(rule.text for rule in rules)})"


def _problem(experiment: Experiment) -> Iterator[str]:
    problem = experiment.problem
    yield f"Domain    {_box(problem.box)}"
    sides = (
        f"{a}: {' | '.join(map(side_text, pair))}"
        for a, pair in zip(problem.axes, problem.boundary, strict=True)
    )
    yield f"Boundary  {', '.join(sides)}"
    if problem.obstacle != ZERO:
        yield f"Obstacle  {as_text(problem.obstacle)}"
    times = [f"{float(time):g}" for time in experiment.times]
    shown = times if len(times) <= 12 else [*times[:3], "…", f"{times[-1]} ({len(times)} in all)"]
    start = f", from the start at {float(problem.start):g}" if problem.start else ""
    yield f"Times     {', '.join(shown)}{start}"
    for kernel in problem.kernels:
        divided = f", divided by {kernel.divisor:.6g}" if kernel.normalized else ""
        divided += ", and on each level by its weights' sum" * (kernel.normalized == "weights")
        support = _box(kernel.box)
        yield f"\nKernel {kernel.name} = {as_text(kernel.formula)}{divided}"
        yield f"  on {support}, with integral {kernel.integral:.6g}"
    for component in problem.components:
        yield from _equation(problem, component)
    for ode in problem.odes:
        yield f"\n{ode.name}′ = {as_text(ode.rate)}"
        yield f"  initial     {ode.initial:.12g}"
    for name, exact in problem.manufactured:
        yield f"\nA source is added so that {name} = {as_text(exact)}"
    for name, formula in experiment.diagnostics.formulas:
        yield f"\nDiagnostic {name} = {as_text(formula)}"
    for name, formula in experiment.diagnostics.fields:
        yield f"\nAlso stored: {name} = {as_text(formula)}"
    for node in problem.nonlocals:
        if cost := _cost_of(problem, node):
            yield f"\n{as_text(node)}\n  costs {cost}"


def _cost_of(problem: Problem, node: Expression) -> str:
    """That of a sum for one state, unless it is a plain integral or a declared kernel's."""
    if node.operation == "pairs":
        return f"about {share_of_pairs(problem, node):.2g} N² terms on N cells, as a sum over pairs"
    if node.operation == "conv" and is_in_an_integral(node.name):
        return "no more than an FFT of the cells, as a convolution"
    return "one pass over the cells" if node.operation in ("marginal", "cumulative") else ""


def _equation(problem: Problem, component: Component) -> Iterator[str]:
    name = component.name
    count = len(component.terms[0])
    each = "Σ " if count > 1 else ""
    left = [f"∂t {name}", *(f"{each}∂{axis}(f(σ {name}) ν)" for axis in problem.axes if count)]
    diffusing = {a: d for a, d in zip(problem.axes, component.diffusion, strict=True) if d != ZERO}
    right = [f"∂{axis}(D ∂{axis} {name})" for axis in diffusing]
    formulas = {f"D along {axis}": formula for axis, formula in diffusing.items()}
    if diffusing and len({*component.diffusion}) == 1:
        right = [f"div(D ∇{name})"]
        formulas = {"D": component.diffusion[0]}
    if component.source != ZERO:
        right.append("S")
        formulas["S"] = component.source
    yield f"\n{' + '.join(left)} = {' + '.join(right) or 0}"
    yield f"  initial     {_profile(component.initial)}"
    yield f"  σ           {_profile(component.sigma)}"
    for axis, terms in zip(problem.axes, component.terms, strict=True):
        for flux, velocity in terms:
            yield f"  f along {axis}   {as_text(flux)}"
            yield f"  ν along {axis}   {as_text(velocity)}"
    for symbol, formula in formulas.items():
        yield f"  {symbol:<11} {as_text(formula)}"


def _references(experiment: Experiment) -> Iterator[str]:
    studies = [case.experiment(experiment) for case in sweep_cases(experiment)] or [experiment]
    distinct = {}
    for study in studies:
        if reference := reference_of(study):
            distinct[reference.fingerprint, study.study.reference_levels] = reference
    for number, ((_, levels), reference) in enumerate(distinct.items(), start=1):
        name = f"Reference {number} of {len(distinct)}" if len(distinct) > 1 else "The reference"
        yield f"\n{name}: {scheme_summary(reference.problem, reference.discretisation)}"
        yield from _levels(reference, levels)
    for name, table in reference_tables(experiment).items():
        yield f"\nThe reference of {name} is {_profile(table)}"


def _levels(experiment: Experiment, levels: range) -> Iterator[str]:
    problem = experiment.problem
    scheme = experiment.discretisation
    heading = f"\n{'level':>5} {'dx':>12} {'cells':>18} {'steps':>13} {'memory, at most':>17}"
    has_pairs = any(node.operation == "pairs" for node in problem.nonlocals)
    heading += f" {'of it, history':>16}" * problem.has_history
    yield heading + f" {'pairs of cells':>16}" * has_pairs
    for level in levels:
        own = on_level(experiment, level).problem
        ratio = choose_constants(own, scheme, level).mesh_ratio
        check_steps(experiment, level, ratio)
        size = workload(on_level(experiment, level), level, ratio)
        cells = " × ".join(map(str, size.shape))
        memory = f"{size.megabytes} MB"
        row = f"{level:>5} {float(size.spacing):>12.6g} {cells:>18} {size.steps:>13} {memory:>17}"
        row += f" {size.history_bytes / 1e6:>13.3f} MB" * problem.has_history
        yield row + f" {size.pairs:>16,}" * has_pairs


def _box(box: Box) -> str:
    return ", ".join(f"{low:g} ≤ {axis} ≤ {high:g}" for axis, (low, high) in box.items())


def _profile(profile: Profile) -> str:
    if isinstance(profile, Expression):
        return as_text(profile)
    shape = " × ".join(map(str, profile.values.shape))
    values = profile.values
    return f"data: {shape} values from {values.min():.6g} to {values.max():.6g}"
