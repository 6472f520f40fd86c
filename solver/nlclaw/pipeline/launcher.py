"""`nlclaw run` and `./run`: Snakemake on all cores, with a quiet terminal."""

import os
import sys
import tempfile
from pathlib import Path
from typing import NoReturn

from nlclaw.output.console import COMPUTATION_FAILED, WRONG_INPUT, fail
from nlclaw.pipeline.flags import leaves_cores_open, only_looks, value_of
from nlclaw.pipeline.shipped import SHIPPED

FULL_LOG = "--full-log"
JOB_OUTPUT = "NLCLAW_JOB_OUTPUT"
"""The variable with the command that gets what a job prints, after it has gone to its log."""
ARCHIVE = "NLCLAW_ARCHIVE"
"""The variable with the path that the rule `nlclaw_archive` writes."""

_LEAST_ROOM = 2**16
_SNAKEFILES = ("Snakefile", "snakefile", "workflow/Snakefile", "workflow/snakefile")


def launch(arguments: list[str]) -> NoReturn:
    """This process becomes Snakemake, so that whatever ends it ends the run."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "snakemake")
    for folder in (Path(value_of(arguments, "directory", "d") or "", ".snakemake"), cache):
        _require_room_in(folder)
    command = snakemake_command(arguments)
    if command.count("nlclaw") > arguments.count("nlclaw"):
        os.environ[JOB_OUTPUT] = "sed d"
    os.execv(sys.executable, command)


def launch_archive(output: Path, arguments: list[str]) -> NoReturn:
    """Brings the tables up to date, and packs them."""
    if output.suffix != ".zip" or not output.absolute().parent.is_dir():
        cause = f"--output: expected F.zip in a folder that exists, not {output}"
        sys.exit(fail(cause, WRONG_INPUT))
    os.environ[ARCHIVE] = str(output.absolute())
    launch(["nlclaw_archive", *arguments])


def _require_room_in(folder: Path) -> None:
    """Snakemake writes there before it reads the Snakefile, and would end with a traceback."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as trial:
            trial.write(bytes(_LEAST_ROOM))
    except OSError as error:
        sys.exit(fail(f"cannot write in {folder.absolute()}: {error.strerror}", COMPUTATION_FAILED))


def snakemake_command(arguments: list[str]) -> list[str]:
    """The user's arguments, with those that they have left out."""
    added = []
    if not value_of(arguments, "snakefile", "s") and not any(Path(n).exists() for n in _SNAKEFILES):
        added.append(f"--snakefile={SHIPPED / 'Snakefile'}")
    # On a cluster, --cores would cap the sum over all jobs.
    if leaves_cores_open(arguments):
        added.append("--cores=all")
    own = [word for word in arguments if word != FULL_LOG]
    is_quiet = not (FULL_LOG in arguments or value_of(arguments, "logger") or only_looks(arguments))
    end = own.index("--") if "--" in own else len(own)
    logger = ["--logger", "nlclaw"] if is_quiet else []
    return [sys.executable, "-m", "snakemake", *added, *own[:end], *logger, *own[end:]]
