"""Experiments from wherever they are kept: a file, a solution that holds one, or a dict."""

import os
from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from typing import Any

from nlclaw.errors import InputError, suggestion
from nlclaw.problem.build import build_experiment
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.files.labelled import is_netcdf
from nlclaw.problem.schema.document import Document, document_from_file, document_from_mapping
from nlclaw.problem.stored import read_experiment
from nlclaw.problem.uses import unused_names

Source = Experiment | Mapping[str, Any] | str | os.PathLike[str]


def read_source(
    source: Source, accuracy: float | None = None, changes: Mapping[str, Any] | None = None
) -> Experiment:
    """The experiment itself, without a look at its variants. `accuracy` replaces the file's."""
    if isinstance(source, Experiment) and accuracy is None and not changes:
        return source
    name, document = _document(source, as_it_ran=accuracy is None)
    if changes:
        with document.locating():
            document = _changed(document, changes)
    if accuracy is not None:
        document = document.with_value("accuracy", str(accuracy), ())
    return build_experiment(name, document)


def _changed(document: Document, changes: Mapping[str, Any]) -> Document:
    """A change that could have no effect is a misspelling."""
    changed = document.with_changes(changes)
    for dotted_key, value in changes.items():
        *sections, name = key = tuple(dotted_key.split("."))
        known = reduce(_section, sections, document.as_written())
        is_idle = key in unused_names(changed) or (
            value is None and suggestion(name, known).endswith("?")
        )
        if name not in known and is_idle:
            raise InputError(f"unknown name '{name}'{suggestion(name, known)}", key)
    return changed


def _section(data: dict[str, Any], name: str) -> dict[str, Any]:
    inner = data.get(name)
    return inner if isinstance(inner, dict) else {}


def _document(source: Source, as_it_ran: bool) -> tuple[str, Document]:
    if isinstance(source, Experiment):
        return source.name, source.document
    if hasattr(source, "data_vars"):
        raise InputError("to repeat a Dataset's run, save it with to_netcdf and pass the path")
    if isinstance(source, Mapping):
        return "experiment", document_from_mapping(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a path, a dict or an experiment, not {type(source).__name__}")
    path = Path(source)
    if is_netcdf(path):
        return read_experiment(path, as_it_ran)[:2]
    return path.stem, document_from_file(path)


def is_stored(source: Source) -> bool:
    """Whether it is a solution, which must open wherever the files beside it have gone."""
    return isinstance(source, str | os.PathLike) and is_netcdf(Path(source))
