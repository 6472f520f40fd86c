"""Which of its own names an experiment uses, and which files it names."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from nlclaw.errors import Key
from nlclaw.formulas.syntax import canonical_name, names_in
from nlclaw.problem.schema.document import Document
from nlclaw.problem.schema.yaml_reader import read_yaml

_DECLARING = ("parameters", "define", "fields", "kernels")
"""The sections whose entries count only where another formula names them."""
_NO_FORMULAS = {
    "title",
    "xlabel",
    "ylabel",
    "labels",
    "abscissa",
    "columns",
    "published",
    "against",
    "panels",
    "colormap",
}
"""Keys of the file, of a figure or of the study."""


def unused_names(document: Document, ignored: Iterable[str] = ()) -> list[tuple[str, str]]:
    """The section and the name of each entry that no other section leads to, bar the `ignored`."""
    data = document.as_written()
    passed_over = {*_DECLARING, "description", *ignored}
    texts = [
        text
        for key, text in _texts(data)
        if key[0] not in passed_over
        and not (key[0] in ("title", "figures", "study") and _NO_FORMULAS.intersection(key))
    ]
    return _not_reached(data, texts)


def parameters_in(data: Mapping[str, Any], entry: Any) -> set[str]:
    """Those that some part of a document names, directly or through other entries."""
    others = _not_reached(data, [text for _, text in _texts(entry)])
    return {name for name in data.get("parameters", {}) if ("parameters", name) not in others}


def _not_reached(data: Mapping[str, Any], texts: list[str]) -> list[tuple[str, str]]:
    waiting = {
        canonical_name(name): (section, name)
        for section in _DECLARING
        for name in data.get(section, {})
    }
    for text in texts:
        for name in names_in(text) & waiting.keys():
            section, written = waiting.pop(name)
            texts += [inner for _, inner in _texts(data[section][written])]
    return list(waiting.values())


def named_files(document: Document) -> dict[Path, Key]:
    """Each existing file that some key names, a sweep's too, and the experiment's own files."""
    found: dict[Path, Key] = {place.path.resolve(): () for place in document.places.values()}
    return found | {path.resolve(): key for key, _, path in _existing_files(document)}


def file_names(document: Document) -> Iterator[tuple[Path, str, Path]]:
    """Each name of a file, with the file in which it is written and that which it names.

    What a file extends counts too, and so does a name that a child has replaced.
    """
    pending = sorted({place.path for place in document.places.values()})
    for source in pending:
        own = Document(*read_yaml(source))
        for key, text, path in _existing_files(own):
            yield source, text, path
            if key == ("extends",) and path not in pending:
                pending.append(path)


def _existing_files(document: Document) -> Iterator[tuple[Key, str, Path]]:
    for key, text in _texts(document.as_written()):
        endings = (
            ("", ".yaml", ".yml") if key[:1] + key[2:3] == ("figures", "experiments") else ("",)
        )
        for ending in endings:
            path = document.path_at(key, text + ending)
            if os.path.isfile(path):  # noqa: PTH113, since Path.is_file raises on an overlong name
                yield key, text, path


def _texts(value: Any, key: Key = ()) -> Iterator[tuple[Key, str]]:
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, BaseModel | dict):
        entries: Mapping[str, Any] = dict(value)
        for name, inner in entries.items():
            yield from _texts(inner, (*key, name))
    elif isinstance(value, list):
        for index, inner in enumerate(value):
            yield from _texts(inner, (*key, index))
