"""Reading text, and writing files so that a failure never harms the previous version."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from charset_normalizer import from_bytes

from nlclaw.errors import InputError
from nlclaw.support import limits

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "cp1252"]


def read_text(path: Path, most_bytes: int) -> str:
    """A file's text with plain newlines."""
    try:
        limits.enforce(path.stat().st_size, most_bytes, f"bytes in {path}")
        with path.open("rb") as file:
            # A pipe has no size, and may have no end.
            raw = file.read() if path.is_file() else file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    limits.enforce(len(raw), most_bytes, f"bytes or more in {path}")
    # A guess at the language would favour Windows-1252 where a file mixes two scripts.
    match = from_bytes(raw, cp_isolation=_ENCODINGS, threshold=1, language_threshold=1).best()
    if match is None:
        raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8")
    text = str(match).lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


@contextmanager
def replacing(path: Path, draft: Path | None = None) -> Iterator[Path]:
    """Yields a path beside `path`, which takes its place if the block succeeds.

    Renaming also leaves a reader that holds the old file open undisturbed.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = draft or path.with_name(f".{path.name}.{os.urandom(4).hex()}.draft")
    try:
        yield draft
        # A network file system may report a full disk only now.
        with draft.open("rb") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    """Replaces a file, all at once."""
    with replacing(path) as draft:
        draft.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    """Replaces a file, all at once, with text in UTF-8."""
    write_bytes(path, text.encode("utf-8"))
