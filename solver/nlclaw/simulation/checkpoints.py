"""A folder beside a solution in which a long run keeps what it needs to resume.

`state.npz` has the state and a JSON record; `time-N.npz` has each time stored so far, since a
NetCDF file that was open when its writer was killed cannot be trusted. Zip checksums show damage.
"""

import fcntl
import itertools
import json
import os
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nlclaw.engines.engine import Records
from nlclaw.errors import ComputationError, warn
from nlclaw.ir import records
from nlclaw.simulation.simulation import Snapshot
from nlclaw.support.arrays import Array
from nlclaw.support.files import replacing

FORMAT_VERSION = 2
# The checkpoints of this release do not name their solver.
_UNNAMED_SOLVER = "nlclaw 0.1.0"
_HOW_TO_RESUME = (
    "; if only nlclaw has changed, --resume-older (in the pipeline, resume_older=true) resumes it"
)
_DAMAGE = (
    OSError,
    EOFError,
    LookupError,
    ValueError,
    TypeError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
)


class Progress(NamedTuple):
    """All that a run needs to go on."""

    snapshot: Snapshot
    stored: int
    """How many of the stored times are done."""
    notes: dict[str, Any]
    """What was measured so far, as JSON can hold it."""
    solvers: tuple[str, ...] = ()
    """The other solvers that have taken some of its steps."""


class Identity(NamedTuple):
    """What a checkpoint belongs to."""

    problem: str
    """A fingerprint of the problem, the level and this solver's code."""
    solver: str
    """Its version and a fingerprint of its code, in words."""
    file: str
    """A fingerprint of the experiment's text and the level, which any release finds alike."""


def folder_for(output: Path) -> Path:
    """Where the checkpoints of a solution lie until it is done."""
    return output.with_name(f"{output.name}.checkpoint")


class Checkpoints:
    """The checkpoints of one output. As a context, it holds the folder's lock."""

    def __init__(self, output: Path, identity: Identity) -> None:
        self.folder = folder_for(output)
        self.draft = self.folder / "draft"
        self._state = self.folder / "state.npz"
        self._identity = identity
        self._times_saved = 0

    def __enter__(self) -> "Checkpoints":
        lock = self.folder / "lock"
        while True:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(lock, os.O_CREAT | os.O_RDWR, 0o666)
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                warn(f"another run is writing {self.folder.with_suffix('')}; waiting for it to end")
                fcntl.flock(self._lock, fcntl.LOCK_EX)
                # That run may have removed the folder, and the lock with it.
                os.close(self._lock)
                continue
            except OSError:
                pass  # Some cluster file systems have no locks.
            return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        """Only a run that was stopped from outside is worth resuming."""
        finished = error is None or isinstance(error, ComputationError) or not self._state.exists()
        if finished:
            shutil.rmtree(self.folder, ignore_errors=True)
        os.close(self._lock)

    def save(self, progress: Progress, stored_state: Callable[[int], list[Array]]) -> None:
        """Writes the state, and each stored time that is not saved yet."""
        snapshot = progress.snapshot
        record = {
            "format_version": FORMAT_VERSION,
            "identity": self._identity.problem,
            "solver": self._identity.solver,
            "file": self._identity.file,
            "earlier_solvers": progress.solvers,
            "step": snapshot.step,
            "window": [[cells.start, cells.stop] for cells in snapshot.window],
            "stored": progress.stored,
            "records": _as_stored(snapshot.records),
            "assumed": snapshot.assumed,
            "notes": progress.notes,
        }
        for index in range(self._times_saved, progress.stored):
            self._write(self._time_path(index), stored_state(index))
            self._times_saved = index + 1
        self._write(self._state, [np.array(json.dumps(record)), *snapshot.arrays])

    def forget_from(self, index: int) -> None:
        """For a run that has started again, and stores this time anew."""
        if index < self._times_saved:
            self._state.unlink(missing_ok=True)
            self._times_saved = index

    def load(self, components: Sequence[str], may_be_older: bool = False) -> Progress | None:
        """The saved progress, if it is whole and this run's. Anything else is set aside.

        With `may_be_older`, that of another solver counts too, even if it was set aside before.
        """
        if may_be_older and not self._state.exists():
            self._take_back()
        if not self._state.exists():
            return None
        try:
            text, *arrays = _read(self._state)
            record = json.loads(str(text))
            if record["format_version"] == 1:
                record, arrays = _from_format_1(record, arrays, components)
            solvers = tuple(record.get("earlier_solvers", ()))
            is_other_file = record.get("file", self._identity.file) != self._identity.file
            if record["format_version"] != FORMAT_VERSION:
                return self._set_aside("is from a later version of nlclaw")
            if record["identity"] != self._identity.problem:
                if is_other_file:
                    return self._set_aside("is from another problem")
                if not may_be_older:
                    return self._set_aside("is from another problem or solver", _HOW_TO_RESUME)
                solvers += (record.get("solver", _UNNAMED_SOLVER),)
            for index in range(record["stored"]):
                self.stored_state(index)
            window = tuple(range(*cells) for cells in record["window"])
            noted = Records(record["records"]["sums"], record["records"]["peaks"])
            snapshot = Snapshot(record["step"], window, arrays, noted, record["assumed"])
            progress = Progress(snapshot, record["stored"], record["notes"], solvers)
        except _DAMAGE as error:
            return self._set_aside(f"is damaged ({error})")
        self._times_saved = progress.stored
        return progress

    def stored_state(self, index: int) -> list[Array]:
        """The variables of a stored time."""
        return _read(self._time_path(index))

    def _time_path(self, index: int) -> Path:
        return self.folder / f"time-{index}.npz"

    def _write(self, path: Path, arrays: Iterable[Array]) -> None:
        with replacing(path, self.folder / "part") as draft, draft.open("wb") as file:
            np.savez(file, *arrays)

    def _places_aside(self) -> Iterator[Path]:
        return (
            self.folder.with_name(f"{self.folder.name}.set-aside-{n}") for n in itertools.count(1)
        )

    def _set_aside(self, reason: str, advice: str = "") -> Progress | None:
        aside = next(place for place in self._places_aside() if not place.exists())
        aside.mkdir()
        for path in self.folder.glob("*.npz"):
            path.rename(aside / path.name)
        warn(
            f"the checkpoint {reason}; it is set aside as {aside}, and the run starts anew{advice}"
        )
        return None

    def _take_back(self) -> None:
        """Copies the one that was set aside last."""
        for aside in list(itertools.takewhile(Path.exists, self._places_aside()))[-1:]:
            for path in aside.glob("*.npz"):
                shutil.copy(path, self.folder)


def _as_stored(noted: Records) -> dict[str, dict[str, float]]:
    return {"sums": noted.sums, "peaks": noted.maxima}


def _read(path: Path) -> list[Array]:
    with zipfile.ZipFile(path) as archive:
        if archive.testzip():
            raise ValueError(f"a checksum in {path.name} is wrong")
    with np.load(path) as arrays:
        return [arrays[f"arr_{index}"] for index in range(len(arrays))]


def _from_format_1(
    record: dict[str, Any], arrays: list[Array], components: Sequence[str]
) -> tuple[dict[str, Any], list[Array]]:
    """It had two arrays of records, by component and axis, before the state."""
    (crossings, speeds, *state) = arrays
    noted = Records()
    for name, crossed, fastest in zip(components, crossings, speeds, strict=False):
        for axis, (outflow, *sides) in enumerate(crossed):
            noted.add(records.outflow(name, axis), outflow)
            noted.reach(records.speed(name, axis, 0), fastest[axis])
            for side, mass in enumerate(sides):
                noted.add(records.crossed(name, axis, side), mass)
    changes = {
        "records": _as_stored(noted),
        "assumed": {},
        "notes": {"probe": record["probe"], "series": [], "seconds": 0.0},
    }
    return record | changes | {"format_version": 2}, state
