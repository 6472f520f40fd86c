"""YAML as plain data in which every scalar is text, with the line of every key."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from nlclaw.errors import InputError, Key
from nlclaw.support import limits
from nlclaw.support.files import read_text

_STANDARD_TAG = re.compile(r"tag:yaml.org,2002:(map|seq|str|int|float|bool|null|timestamp|value)")
_OPTIONAL_SECTIONS = (
    *("parameters", "define", "fields", "kernels", "odes"),
    *("scheme", "study", "diagnostics", "figures", "sweep", "cases"),
)


class Place(NamedTuple):
    """A line of a file."""

    path: Path
    line: int

    def __str__(self) -> str:
        return f"{self.path}:{self.line}"


def read_yaml(path: Path) -> tuple[dict[str, Any], dict[Key, Place]]:
    """A file's data, and the place of each key."""
    root = _compose(path)
    if not isinstance(root, MappingNode):
        cause = "the file is empty" if root is None else "expected lines of the form 'key: value'"
        raise InputError(cause, place=f"{path}:1")
    places: dict[Key, Place] = {(): Place(path, 1)}

    def convert(node: Node, key: Key) -> Any:
        # Aliases can make a short file endless or enormous.
        limits.enforce(len(key), limits.FILE_DEPTH, "levels of nesting", key[:3])
        limits.enforce(len(places), limits.FILE_ENTRIES, "or more entries", key[:3])
        if not _STANDARD_TAG.fullmatch(str(node.tag)):
            raise InputError(f"the YAML tag {node.tag} is not allowed", key)
        if getattr(node, "flow_style", False):
            node.value = _with_whole_formulas(node)
        if isinstance(node, SequenceNode):
            return [child(item, item, (*key, index)) for index, item in enumerate(node.value)]
        if isinstance(node, MappingNode):
            return mapping(node, key)
        if not str(node.tag).endswith(":null"):
            return node.value
        if node.value:
            return None
        if len(key) == 1 and key[0] in _OPTIONAL_SECTIONS:
            return {}
        raise InputError("the value is missing", key)

    def child(marker: Node, node: Node, key: Key) -> Any:
        places[key] = Place(path, marker.start_mark.line + 1)
        return convert(node, key)

    def mapping(node: MappingNode, key: Key) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for label, value in node.value:
            if not isinstance(label, ScalarNode):
                raise InputError("a key must be plain text", key)
            name = label.value.strip()
            here = Place(path, label.start_mark.line + 1)
            if name in own:
                first = places[(*key, name)].line
                raise InputError(f"repeated key, first on line {first}", (*key, name), str(here))
            if name == "<<":
                merged = child(label, value, (*key, name))
                # YAML's merge key: of several mappings, the earlier has the last word.
                for part in merged if isinstance(merged, list) else [merged]:
                    if not isinstance(part, dict):
                        raise InputError("expected a mapping, or a list of them", (*key, name))
                    inherited = part | inherited
            else:
                own[name] = child(label, value, (*key, name))
        return inherited | own

    try:
        return convert(root, ()), places
    except InputError as error:
        error.place = error.place or str(places[error.key])
        raise


def _with_whole_formulas(node: Node) -> list[Any]:
    """Inside {…} and […], YAML cuts `conv(w, rho)` at its comma. This puts it together again."""
    entries: list[Any] = []
    is_mapping = isinstance(node, MappingNode)
    last = None
    for entry in node.value:
        label, value = entry if is_mapping else (entry, entry)
        is_bare = _is_plain(label) and (not is_mapping or value.value == "")
        if last and is_bare and last.value.count("(") > last.value.count(")"):
            last.value += f", {label.value}"
        else:
            entries.append(entry)
            last = value if _is_plain(value) else None
    return entries


def _is_plain(node: Node) -> bool:
    return isinstance(node, ScalarNode) and not node.style


def _compose(path: Path) -> Node | None:
    # Text pasted from a page or a PDF brings no-break spaces, which YAML takes for letters.
    text = re.sub("[\u00a0\u2009\u202f]", " ", read_text(path, limits.FILE_BYTES))
    if deep := re.search(r"(?:[\[{]\s*){100}", text):
        line = text.count("\n", 0, deep.start()) + 1
        raise _too_deep(f"{path}:{line}")
    try:
        return YAML(typ="safe", pure=True).compose(text)
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        cause = ", ".join(filter(None, [error.context, error.problem]))
        if error.context_mark and error.context_mark.line != mark.line:
            cause += f" (it began on line {error.context_mark.line + 1})"
        if "'\\t'" in cause:
            cause = "a tab stands where YAML needs spaces"
        raise InputError(f"not valid YAML: {cause}", place=f"{path}:{mark.line + 1}") from None
    except RecursionError:
        raise _too_deep(str(path)) from None
    except (YAMLError, ValueError, AssertionError) as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}", place=str(path)) from None


def _too_deep(place: str) -> InputError:
    return InputError(f"nested too deeply; the limit is {limits.FILE_DEPTH} levels", place=place)
