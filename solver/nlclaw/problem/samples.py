"""The values of random parameters, and the experiment that each sample is."""

import warnings
from dataclasses import replace
from functools import lru_cache

import numpy as np

from nlclaw.errors import InputError
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.sections.study import Samples
from nlclaw.problem.variation import with_parameters
from nlclaw.support.arrays import Array


@lru_cache(maxsize=4)
def drawn(samples: Samples) -> dict[str, Array]:
    """Each parameter's values: its inverse distribution function at scrambled Sobol points."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        # The keyword `seed` gives the same points in every SciPy that we support.
        points = qmc.Sobol(len(samples.laws), bits=52, seed=samples.seed).random(samples.count)
    values = {}
    for shares, (name, kind, first, second) in zip(points.T, samples.laws, strict=True):
        if kind == "uniform":
            values[name] = first + (second - first) * shares
        else:
            normal = first + second * ndtri(shares)
            values[name] = normal if kind == "normal" else np.exp(normal)
    return values


def values_of(experiment: Experiment, index: int) -> dict[str, float]:
    """The parameters of one sample."""
    assert experiment.samples
    return {name: float(values[index]) for name, values in drawn(experiment.samples).items()}


def sample_label(experiment: Experiment, index: int) -> str:
    """Its number and its values."""
    values = (f"{name} = {value:.6g}" for name, value in values_of(experiment, index).items())
    return f"sample {index} ({', '.join(values)})"


def sample_of(experiment: Experiment, index: int) -> Experiment:
    """The experiment with one sample's parameters."""
    return replace(with_parameters(experiment, values_of(experiment, index)), samples=None)


def check_samples(experiment: Experiment) -> None:
    """Refuses random parameters that move what the samples must share to have a mean."""
    if not experiment.samples:
        return
    own = experiment.document.data["parameters"]
    nudged = {name: f"({own[name]})*(1 + 1e-6) + 1e-12" for name, *_ in experiment.samples.laws}
    with experiment.document.locating():
        try:
            theirs = _shared(with_parameters(experiment, nudged))
        except InputError as error:
            cause = f"the file must hold for any value of a random parameter, but {error}"
            raise InputError(cause, ("samples", "parameters")) from None
        for what, value in _shared(experiment).items():
            if theirs[what] != value:
                raise InputError(f"{what} must not depend on these", ("samples", "parameters"))


def _shared(experiment: Experiment) -> dict[str, object]:
    study = experiment.study
    return {
        "the mesh": (experiment.problem.domain, experiment.discretisation.cells),
        "the stored times": experiment.times,
        "the obstacle": experiment.problem.obstacle,
        "exact, which is here the exact mean,": study.against == "exact" and study.exact,
    }
