"""How a command ends: messages in place of tracebacks, and the exit status."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Callable
from typing import Any

from nlclaw.errors import ComputationError, InputError, NlclawWarning

DONE = 0
COMPUTATION_FAILED = 1
WRONG_INPUT = 2
INTERRUPTED = 130


def run_command(command: Callable[[], None]) -> int:
    """Runs it with warnings and errors as single lines, and returns the exit status."""
    # The solver has threads of its own, and OpenBLAS's would only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for plugins reads the metadata of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Most objects are made by imports and never freed, so frequent searches for garbage only delay.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", NlclawWarning)
        warnings.showwarning = _show_warning
        try:
            command()
        except InputError as error:
            return fail(str(error), WRONG_INPUT)
        except ComputationError as error:
            return fail(str(error), COMPUTATION_FAILED)
        except MemoryError:
            return fail(
                "out of memory; 'nlclaw check' shows what each level needs", COMPUTATION_FAILED
            )
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            return fail(f"{place}{error.strerror or error}", COMPUTATION_FAILED)
        except KeyboardInterrupt:
            return interrupted()
    return DONE


def fail(message: str, status: int) -> int:
    """Prints an error, and returns the status."""
    print(f"error: {message}", file=sys.stderr, flush=True)
    return status


def interrupted() -> int:
    """Says so, and returns the status."""
    report("interrupted; the same command resumes from the last checkpoint")
    return INTERRUPTED


def _show_warning(message: Warning | str, *_details: Any, **_options: Any) -> None:
    print(f"warning: {message}", file=sys.stderr, flush=True)


def report(message: str) -> None:
    """Tells how a long computation is getting on."""
    print(message, file=sys.stderr, flush=True)
