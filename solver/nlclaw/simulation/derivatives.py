"""An experiment that is to be solved with its derivatives, and the checks of that."""

from collections.abc import Sequence

from nlclaw.formulas.expression import variable
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.variation import opened, with_derivatives
from nlclaw.scheme.estimates.jumps import refuse_jumps


def differentiated(
    experiment: Experiment, parameters: Sequence[str], for_a_fit: bool = False
) -> Experiment:
    """Raises `NoDerivative` if a stored variable has none. A fit needs only what it compares."""
    experiment = with_derivatives(experiment, parameters)
    late = opened(experiment)
    problem = experiment.problem
    results = [(("diagnostics", name), formula) for name, formula in late.diagnostics.formulas]
    results += [(("store", name), formula) for name, formula in late.diagnostics.fields]
    if for_a_fit:
        results += [(("measurements", each.name), each.model) for each in late.measurements]
    else:
        results += [(("", n), variable(n)) for n in (*problem.component_names, *problem.ode_names)]
    refuse_jumps(problem, late.problem, results, frozenset(parameters))
    return experiment
