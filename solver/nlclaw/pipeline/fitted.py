"""The experiments as they are solved: with the values that their fits have found."""

import copy
from dataclasses import replace
from functools import partial
from pathlib import Path

from nlclaw.errors import ComputationError
from nlclaw.pipeline.catalog import Catalog
from nlclaw.pipeline.job import read_record
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.variants import reference_of
from nlclaw.problem.variation import fitted


def as_fitted(catalog: Catalog, results: Path) -> Catalog:
    """A fit is read when its study is first needed. If it has failed, the first guess stays."""
    changed = copy.copy(catalog)
    changed.entries = {
        folder: replace(entry, build=partial(_experiment, catalog, results, folder))
        for folder, entry in catalog.entries.items()
    }
    return changed


def require_a_fit(catalog: Catalog, results: Path, place: str) -> None:
    """Raises `ComputationError` if the place has one that has failed."""
    for file in catalog.fits_behind(place):
        if failure := read_record(results / file)["failure"]:
            raise ComputationError(failure)


def _experiment(catalog: Catalog, results: Path, folder: str) -> Experiment:
    study = catalog.fitted_study(folder)
    found = study and read_record(results / catalog.fits_behind(folder)[0])
    if not found or found["failure"]:
        return catalog.experiment(folder)
    experiment = fitted(catalog.experiment(study), found["values"])
    return experiment if study == folder else reference_of(experiment) or experiment
