"""The checks of an experiment that need the scheme, and not only the file."""

from nlclaw.formulas.expression import Expression
from nlclaw.problem.build import check_size, check_steps
from nlclaw.problem.experiment import Experiment
from nlclaw.scheme.manufactured import manufactured_sources
from nlclaw.scheme.method import method_of
from nlclaw.scheme.parameters import default_theta, estimated_parameters
from nlclaw.scheme.properties import check_consistency
from nlclaw.scheme.sizes import sizes_from_data


def validate(experiment: Experiment, level: int | None = None) -> Experiment:
    """Up to a level, by default the study's finest. It runs nothing."""
    problem, scheme = experiment.problem, experiment.discretisation
    level = experiment.study.levels - 1 if level is None else level
    with experiment.document.locating():
        check_size(experiment, level)
        method = method_of(problem, scheme)
        if isinstance(scheme.flux, Expression):
            for ratio in (0.1, 0.37):
                check_consistency(
                    method, sizes_from_data(problem), default_theta(problem, scheme), ratio
                )
        if problem.manufactured:
            manufactured_sources(problem)
        if scheme.mesh_ratio is None:
            check_steps(
                experiment, int(level), estimated_parameters(problem, scheme, level).mesh_ratio
            )
    return experiment
