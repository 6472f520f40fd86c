"""An experiment that is to be solved with its derivatives, and the checks of that."""

from collections.abc import Sequence

from nlclaw.errors import NoDerivative
from nlclaw.formulas.expression import variable
from nlclaw.formulas.late import late_parameters
from nlclaw.formulas.pairs import is_in_an_integral
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.model.equations import Problem
from nlclaw.problem.uses import parameters_in
from nlclaw.problem.variation import late_initial_data, opened, with_derivatives
from nlclaw.scheme.estimates.jumps import refuse_jumps, switches_in
from nlclaw.scheme.estimates.smoothness import is_continuous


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
    _refuse_sampled_jumps(experiment, late.problem)
    refuse_jumps(problem, late.problem, results, frozenset(parameters))
    return experiment


def _refuse_sampled_jumps(experiment: Experiment, late: Problem) -> None:
    """Values at points do not follow a jump that moves between them."""
    problem = experiment.problem
    scheme = experiment.discretisation
    if scheme.initial == "point" and late.late_in_initial:
        jumps = (switch for own in late_initial_data(experiment) for switch in switches_in(own))
        if moving := frozenset().union(*map(late_parameters, jumps)):
            raise NoDerivative(moving, "mesh.initial: point samples data with a jump")
    data = experiment.document.as_written()
    for kernel in problem.kernels if scheme.kernel_quadrature != "average" else ():
        parameters = late.kernel(kernel.name).parameters
        if not (switches_in(kernel.formula) or is_in_an_integral(kernel.name)):
            parameters &= parameters_in(data, data["kernels"][kernel.name].get("support"))
        if parameters and not kernel.is_memory and not is_continuous(kernel):
            cause = f"kernel_quadrature: {scheme.kernel_quadrature} samples a kernel with a jump"
            raise NoDerivative(parameters, cause)
