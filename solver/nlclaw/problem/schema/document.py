"""An experiment as plain data: read from a file or a dict, merged with what it extends."""

import datetime
import numbers
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nlclaw.errors import InputError, Key, suggestion
from nlclaw.problem.schema.yaml_reader import Place, read_yaml
from nlclaw.support import limits

_NAMED_SECTIONS = ("parameters", "define", "components", "fields", "odes")
# Two ways to say one thing: a change to either takes the place of both.
_RIVALS: dict[Key, str] = {
    ("mesh", "dx"): "cells",
    ("mesh", "cells"): "dx",
    ("scheme", "lambda"): "cfl",
    ("scheme", "cfl"): "lambda",
}


class Origin(NamedTuple):
    """Data that have been read, and what from."""

    data: Any
    options: Any = None
    """The keys that named them, unless they were given as they are."""
    settings: object = None
    """The values that the reading depended on."""


@dataclass(frozen=True)
class Document:
    """Nested dicts and lists of text and arrays, and where each key was written."""

    data: dict[str, Any]
    places: Mapping[Key, Place] = field(default_factory=dict)
    origins: Mapping[Key, Origin] = field(default_factory=dict)
    has_run: bool = False
    """Whether it is a solution's copy, which keeps the meaning that it had for that run."""

    def as_written(self) -> dict[str, Any]:
        """With the keys that named some data in place of those data."""

        def written(key: Key, value: Any) -> Any:
            origin = self.origins.get(key)
            return origin.options if origin and origin.data is value else value

        return dict(replaced(self.data, written))

    def place_of(self, key: Key) -> Place | None:
        """The line of the key, or of the nearest section around it."""
        known = (key[:length] for length in range(len(key), -1, -1))
        return next((self.places[prefix] for prefix in known if prefix in self.places), None)

    def path_at(self, key: Key, name: str) -> Path:
        """A file name, taken relative to the file in which the key was written."""
        place = self.place_of(key)
        return (place.path.parent if place else Path()) / name

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Adds the file and the line to the mistakes found inside the block."""
        try:
            yield
        except InputError as error:
            if not error.place and (place := self.place_of(error.key)):
                error.place = str(place)
            raise

    @property
    def has_functions(self) -> bool:
        """Whether some of its data are a Python function's, which each mesh takes anew."""
        return any(
            callable(getattr(origin.options, "file", None)) for origin in self.origins.values()
        )

    def with_changes(self, changes: Mapping[str, Any]) -> "Document":
        """A copy with Python's values at some dotted keys. It is a new file, which has not run."""
        document = replace(self, has_run=False)
        for dotted_key, value in changes.items():
            key = tuple(dotted_key.split("."))
            document = document.with_value(dotted_key, _plain(value, key), key, may_declare=True)
        return document

    def with_parameters(self, values: Mapping[str, object]) -> "Document":
        """A copy that records other values of some parameters."""
        if not values:
            return self
        texts = {name: str(value) for name, value in values.items()}
        return replace(self, data=self.data | {"parameters": self.data["parameters"] | texts})

    def _opened(self, key: Key, value: Any) -> Any:
        """For data that have been read, the keys that named them."""
        origin = self.origins.get(key)
        if not (origin and origin.data is value and origin.options):
            return value
        return {name: getattr(origin.options, name) for name in origin.options.model_fields_set}

    def with_value(
        self, dotted_key: str, value: Any, origin: Key, may_declare: bool = False
    ) -> "Document":
        """A copy with one value replaced; `origin` is the key under which that value stands."""
        key = tuple(dotted_key.split("."))
        limits.enforce(len(key), limits.FILE_DEPTH, "levels of nesting", origin)
        root = section = dict(self.data)
        for depth, part in enumerate(key):
            # Elsewhere the schema catches a misspelling; here it would just declare a new name.
            names_are_free = depth == 1 and key[0] in _NAMED_SECTIONS
            if names_are_free and part not in section and not may_declare:
                raise InputError(f"unknown name '{part}'{suggestion(part, section)}", origin)
            if depth == len(key) - 1:
                section.pop(_RIVALS.get(key, ""), None)
                section[part] = value
            elif isinstance(inner := self._opened(key[: depth + 1], section.get(part, {})), dict):
                section[part] = section = dict(inner)
            else:
                raise InputError(f"{'.'.join(key[: depth + 1])} has no keys inside it", origin)
        places = {k: place for k, place in self.places.items() if k[: len(key)] != key}
        if place := self.place_of(origin):
            places[key] = place
        return replace(self, data=_merged({}, root), places=places)


def document_from_file(path: Path, children: tuple[Path, ...] = ()) -> Document:
    """Reads a file. `children` are those that extend it, so that a circle is found."""
    return _extended(Document(*read_yaml(path)), (*children, path))


def document_from_mapping(mapping: Mapping[str, Any]) -> Document:
    """Takes a dict with the keys of a file."""
    return _extended(Document(_plain(mapping, ())), ())


def _extended(document: Document, chain: tuple[Path, ...]) -> Document:
    data = dict(document.data)
    parent = Document({})
    name = data.pop("extends", None)
    if name is not None:
        with document.locating():
            parent_path = _parent_path(document, name, chain)
        parent = document_from_file(parent_path, chain)
        for (section, key), rival in _RIVALS.items():
            own = data.get(str(section))
            if isinstance(own, dict) and own.get(key) is not None:
                data[str(section)] = {rival: None} | own
        if isinstance(data.get("scheme"), dict) and data["scheme"].get("step"):
            # The order of a step's names matters, so it replaces the inherited one as a whole.
            parent = parent.with_value("scheme.step", None, ())
    return Document(_merged(parent.data, data), {**parent.places, **document.places})


def _parent_path(document: Document, name: object, chain: tuple[Path, ...]) -> Path:
    key = ("extends",)
    if not isinstance(name, str):
        raise InputError("expected the name of one file", key)
    path = document.path_at(key, name)
    if not os.path.isfile(path):  # noqa: PTH113, since Path.is_file raises on an overlong name
        siblings = [sibling.name for sibling in document.path_at(key, ".").glob("*.y*ml")]
        raise InputError(f"there is no file {path}{suggestion(name, siblings)}", key)
    if any(path.samefile(child) for child in chain):
        raise InputError(f"a cycle of files: {' -> '.join(p.name for p in (*chain, path))}", key)
    limits.enforce(len(chain), limits.FILE_DEPTH, "files extend one another", key)
    return path


def _merged(base: dict[str, Any], changes: dict[str, Any], key: Key = ()) -> dict[str, Any]:
    """Mappings merge, null removes, and the rest replaces. A named case keeps its null."""
    result = dict(base)
    is_a_case = len(key) == 2 and key[0] == "cases"
    for name, value in changes.items():
        if value is None and not is_a_case:
            result.pop(name, None)
        elif isinstance(value, dict):
            inherited = result.get(name)
            result[name] = _merged(
                inherited if isinstance(inherited, dict) else {}, value, (*key, name)
            )
        else:
            result[name] = value
    return result


def _plain(value: Any, key: Key) -> Any:
    """Python values as the YAML reader would give them; arrays of data pass through."""
    limits.enforce(len(key), limits.FILE_DEPTH, "levels of nesting", key[:3])
    if _is_data(value) and may_hold_data(key[:-1] if key[-1:] == ("file",) else key):
        return np.asarray(value, object) if isinstance(value, list | tuple) else value
    if isinstance(value, Mapping):
        return {str(name): _plain(item, (*key, str(name))) for name, item in value.items()}
    if isinstance(value, np.ndarray):
        return _plain(value.tolist(), key)
    if isinstance(value, list | tuple | range):
        return [_plain(item, (*key, index)) for index, item in enumerate(value)]
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, str | numbers.Real | os.PathLike | datetime.date | np.datetime64):
        return str(value)
    if value is None:
        return None
    raise InputError(f"expected text, a number, a list or a dict, not {type(value).__name__}", key)


def may_hold_data(key: Key) -> bool:
    """Whether a key's value may be a file or an array, in place of a formula."""
    match key:
        case ("obstacle",) | ("fields", _) | ("components", _, "initial" | "sigma"):
            return True
        case ("measurements" | "kernels", _, "data"):
            return True
    return False


def replaced(data: Any, change: Callable[[Key, Any], Any], key: Key = ()) -> Any:
    """A copy in which `change` has had its say on every value that may be data."""
    if may_hold_data(key):
        return change(key, data)
    if not isinstance(data, dict):
        return data
    return {name: replaced(value, change, (*key, name)) for name, value in data.items()}


def _is_data(value: Any) -> bool:
    is_dataset = hasattr(value, "data_vars")
    return (
        is_dataset
        or callable(value)
        or isinstance(value, list | tuple)
        or getattr(value, "ndim", 0) > 0
    )
