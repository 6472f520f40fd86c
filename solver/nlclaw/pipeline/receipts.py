"""What each job has written and from what, kept beside the results so that it travels with them."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from nlclaw.support.files import write_text
from nlclaw.support.fingerprints import fingerprint

_FOLDER = ".made-from"
_FORMAT_VERSION = 2


class Receipt(NamedTuple):
    """The record of a job that was done. One of format 1 has no stage, and is out of date."""

    job: str
    place: str
    """The folder within `results` that it was for."""
    files: dict[str, str]
    """A path within `results` → the checksum of what was written there."""
    stage: str = ""
    stamp: str = ""
    inputs: dict[str, str] = {}  # noqa: RUF012
    """The same for the results that it has read."""
    source: str = ""
    """The experiment's file."""
    label: str = ""
    """For a solution: a fingerprint of the copy of the experiment that it holds."""
    given: str = ""
    """A fingerprint of the data that stood in for solves at its place."""


class Receipts:
    """Those of one folder of results."""

    def __init__(self, results: Path) -> None:
        self.results = results

    def read(self, job: str, place: str) -> Receipt | None:
        """None if there is none, or it is damaged."""
        return _read(self._path(job, place))

    def of_experiments(self, names: Iterable[str]) -> Iterator[Receipt]:
        """All that these experiments have, and the page's."""
        folders = (self.results / name / _FOLDER for name in ("", *names))
        paths = (path for folder in folders for path in folder.glob("*.json"))
        return filter(None, map(_read, sorted(paths)))

    def experiments(self) -> list[str]:
        """The names of all that have any."""
        return sorted(folder.parent.name for folder in self.results.glob(f"*/{_FOLDER}"))

    def write(self, receipt: Receipt) -> None:
        """In place of any that the job has left before."""
        record = {"format_version": _FORMAT_VERSION, **receipt._asdict()}
        text = json.dumps(record, ensure_ascii=False, indent=1) + "\n"
        write_text(self._path(receipt.job, receipt.place), text)

    def checksums(self, paths: Iterable[Path]) -> dict[str, str]:
        """Of those files that lie within `results`."""
        inside = (path for path in paths if path.is_relative_to(self.results) and path.is_file())
        return {path.relative_to(self.results).as_posix(): _checksum(path) for path in inside}

    def is_complete(self, receipt: Receipt) -> bool:
        """Whether its files are all there."""
        return all((self.results / file).is_file() for file in receipt.files)

    def is_untouched(self, receipt: Receipt, file: str) -> bool:
        """Whether a file is still what the job wrote."""
        path = self.results / file
        return path.is_file() and _checksum(path) == receipt.files[file]

    def withdraw(self, receipt: Receipt) -> None:
        """Removes it, and those of its files that are still as the job wrote them."""
        for file in receipt.files:
            if self.is_untouched(receipt, file):
                (self.results / file).unlink()
        self._path(receipt.job, receipt.place).unlink(missing_ok=True)

    def remove_empty_folders(self, receipt: Receipt) -> None:
        """Those that held its files."""
        for file in receipt.files:
            for folder in (self.results / parent for parent in Path(file).parents[:-1]):
                if folder.is_dir() and not any(folder.iterdir()):
                    folder.rmdir()

    def restore_dates(self, receipts: Iterable[Receipt]) -> None:
        """Copying can make an input look newer than its result, which then gets its date."""
        makers = {file: receipt for receipt in receipts for file in receipt.files}
        checksum = cache(_checksum)

        @cache
        def date_of(file: str) -> int:
            path = self.results / file
            if not path.is_file():
                return 0
            date = path.stat().st_mtime_ns
            for name, as_read in makers[file].inputs.items() if file in makers else ():
                if date_of(name) > date and checksum(self.results / name) == as_read:
                    date = date_of(name)
                    os.utime(path, ns=(date, date))
            return date

        for file in makers:
            date_of(file)

    def _path(self, job: str, place: str) -> Path:
        experiment = place.partition("/")[0]
        return self.results / experiment / _FOLDER / f"{job}-{fingerprint(place)}.json"


def contents_of(paths: Iterable[Path]) -> str:
    """A fingerprint of some files, which need not be there; empty if there are none."""
    checksums = [path.is_file() and _checksum(path) for path in paths]
    return fingerprint(checksums) if checksums else ""


def _read(path: Path) -> Receipt | None:
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        receipt = Receipt(**{name: record[name] for name in Receipt._fields if name in record})
        paths = list(map(Path, {**receipt.files, **receipt.inputs}))
    except (OSError, ValueError, TypeError):
        return None
    return None if any(path.is_absolute() or ".." in path.parts for path in paths) else receipt


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
