"""Short hashes of values and of the package's source, which decide what can be reused."""

import hashlib
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]


def fingerprint(*values: object) -> str:
    """A hash of values whose `repr` is complete and the same in every process."""
    return hashlib.sha256(repr(values).encode()).hexdigest()[:24]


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
