"""Solves the samples of an experiment with random parameters."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nlclaw.analysis.judging import judged_run
from nlclaw.errors import ComputationError, InputError, NlclawWarning
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.samples import sample_label, sample_of
from nlclaw.simulation.preparation import prepare_level
from nlclaw.simulation.validation import validate
from nlclaw.support.arrays import Array

QUANTILES = (0.05, 0.5, 0.95)
_MOST_NAMED = 5


class Outcome(NamedTuple):
    """Of one sample on one level."""

    values: dict[str, Array]
    """Each stored variable at the stored times; none if it has failed."""
    warnings: Sequence[str] = ()
    failure: str = ""


def solve_sample(experiment: Experiment, index: int, level: int, threads: int = 1) -> Outcome:
    """A breakdown, or a value that the file cannot take, is an outcome like any other."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NlclawWarning)
            sample = validate(sample_of(experiment, index), level)
            with judged_run(prepare_level(sample, level), threads, is_one_of_many=True) as run:
                return Outcome(run.stored_values(), run.warnings)
    except (ComputationError, InputError) as error:
        return Outcome({}, failure=str(error))


def require_all(experiment: Experiment, level: int, failures: Mapping[int, str]) -> None:
    """A mean without the samples that failed would be that of another distribution."""
    if failures:
        lines = [f"{sample_label(experiment, i)}: {cause}" for i, cause in failures.items()]
        if len(lines) > _MOST_NAMED:
            lines[_MOST_NAMED:] = [
                f"and the samples {', '.join(map(str, [*failures][_MOST_NAMED:]))}"
            ]
        heading = f"there is no mean on level {level}, since {len(failures)} of the samples failed:"
        raise ComputationError("\n  ".join([heading, *lines]))


def sample_warnings(experiment: Experiment, warned: Mapping[int, Sequence[str]]) -> list[str]:
    """One sentence for all the samples that have warned."""
    indices = [index for index, sentences in warned.items() if sentences]
    if not indices:
        return []
    example = f"{sample_label(experiment, indices[0])}: {warned[indices[0]][0]}"
    return [f"{len(indices)} of the samples have warned, such as {example}"]


def statistics(values: Array) -> dict[str, Array]:
    """Over the first axis, by the endings of their names.

    Of n balanced samples, the k-th stands for the quantile (k − 1/2)/n.
    """
    return {
        "mean": values.mean(axis=0),
        "std": values.std(axis=0, ddof=1),
        "quantile": np.quantile(values, QUANTILES, axis=0, method="hazen"),
    }


def final_means(
    experiment: Experiment, level: int, outcomes: Iterable[Outcome]
) -> tuple[dict[str, Array], list[str]]:
    """Each variable's mean at T, and the warnings. Only one sample is held at a time."""
    assert experiment.samples
    sums: dict[str, Array] = {}
    failures = {}
    warned = {}
    for index, outcome in enumerate(outcomes):
        warned[index] = outcome.warnings
        if outcome.failure:
            failures[index] = outcome.failure
        for name, values in outcome.values.items():
            sums[name] = sums.get(name, 0.0) + values[-1]
    require_all(experiment, level, failures)
    means = {name: total / experiment.samples.count for name, total in sums.items()}
    return means, sample_warnings(experiment, warned)
