"""The checks of an experiment that need the scheme, and not only the file."""

from collections.abc import Mapping
from typing import Any

from nlclaw.formulas.expression import Expression
from nlclaw.problem.build import check_size, check_steps
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.loading import Source, is_stored, read_source
from nlclaw.problem.references import reference_tables
from nlclaw.problem.samples import check_samples
from nlclaw.problem.variants import reference_of, sweep_cases
from nlclaw.scheme.estimates.properties import check_consistency
from nlclaw.scheme.estimates.sizes import sizes_from_data
from nlclaw.scheme.methods.method import method_of
from nlclaw.scheme.terms.manufactured import manufactured_sources
from nlclaw.scheme.timestep.constants import default_theta, estimated_constants
from nlclaw.simulation.ambiguities import refuse_two_meanings
from nlclaw.simulation.combinations import refuse_conflicts
from nlclaw.simulation.workload import check_pairs


def validate(experiment: Experiment, level: int | None = None) -> Experiment:
    """Up to a level, by default the study's finest. It runs nothing."""
    problem = experiment.problem
    scheme = experiment.discretisation
    level = experiment.study.levels - 1 if level is None else level
    with experiment.document.locating():
        refuse_conflicts(experiment)
        check_size(experiment, level)
        check_samples(experiment)
        refuse_two_meanings(experiment)
        method = method_of(problem, scheme)
        if isinstance(scheme.flux, Expression):
            for ratio in (0.1, 0.37):
                check_consistency(
                    method, sizes_from_data(problem), default_theta(problem, scheme), ratio
                )
        if problem.manufactured:
            manufactured_sources(problem)
        check_pairs(experiment, int(level))
        if scheme.mesh_ratio is None:
            check_steps(
                experiment, int(level), estimated_constants(problem, scheme, level).mesh_ratio
            )
    return experiment


def studies_of(experiment: Experiment) -> list[Experiment]:
    """The validated cases of its sweep; or else the experiment itself."""
    studies = []
    for case in sweep_cases(experiment):
        studies.append(case.experiment(experiment))
        with case.blamed():
            validate(studies[-1])
    return studies or [experiment]


def validated(source: Source, changes: Mapping[str, Any] | None = None) -> Experiment:
    """Reads an experiment, and checks it with every case of its sweep and their references."""
    experiment = read_source(source, changes=changes)
    if experiment is not source:
        validate(experiment)
        for study in studies_of(experiment):
            if reference := reference_of(study):
                validate(reference, study.study.reference_levels[-1])
            if not is_stored(source):
                reference_tables(study)
    return experiment
