"""Short hashes of values and of the package's source, which decide what can be reused."""

import dataclasses
import hashlib
import re
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"from (nlclaw[\w.]*) import (\([^)]*|.*)")


def fingerprint(*values: object) -> str:
    """A hash of plain values, or of their `digest`, which is the same in every process."""
    return hashlib.sha256(_identity(values).encode()).hexdigest()[:24]


def _identity(value: object) -> str:
    """As `repr`, which for a formula is meant to be read, and is cut short."""
    if isinstance(value, str | float | int | Fraction):
        return repr(value)
    if isinstance(digest := getattr(value, "digest", None), str):
        return digest
    if dataclasses.is_dataclass(value):
        fields = (field.name for field in dataclasses.fields(value) if field.repr)
        value = {name: getattr(value, name) for name in fields}
    if isinstance(value, Mapping):
        value = list(value.items())
    if isinstance(value, tuple | list):
        return f"({', '.join(map(_identity, value))})"
    return repr(value)


@cache
def source_fingerprint(*patterns: str) -> str:
    """A hash of the package's files that match the glob patterns, wherever it is installed."""
    digest = hashlib.sha256()
    for path in sorted({path for pattern in patterns for path in PACKAGE.glob(pattern)}):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:24]


@cache
def library_version(name: str) -> str:
    """Without importing the library."""
    from importlib.metadata import version

    return version(name)


@cache
def code_fingerprint(module: str) -> str:
    """A hash of a module's source, and of all in the package that it imports, directly or not."""
    found: dict[Path, None] = {}
    pending = [module]
    while pending:
        path = _modules().get(pending.pop())
        if path and path not in found:
            found[path] = None
            pending += _imports(path)
    templates = (
        t
        for path in found
        if b"PackageLoader" in _source(path)
        for t in path.parent.glob("templates/*")
    )
    sources = (_source(path) for path in sorted({*found, *templates}))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:24]


@cache
def _modules() -> dict[str, Path]:
    """Each file of the package, by the name under which it is imported."""
    first = len(PACKAGE.parent.parts)
    return {
        ".".join(path.parts[first:]).removesuffix(".py"): path for path in PACKAGE.rglob("*.py")
    }


@cache
def _source(path: Path) -> bytes:
    return path.read_bytes()


def _imports(path: Path) -> Iterator[str]:
    """The names that may be modules, in the file's imports from the package."""
    for package, names in _IMPORT.findall(_source(path).decode()):
        yield package
        yield from (f"{package}.{name}" for name in re.findall(r"\w+", names))
