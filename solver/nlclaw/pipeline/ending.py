"""How a run ends. Snakemake keeps one `onsuccess:` only, and that is the user's."""

import atexit
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable

from nlclaw.output.console import COMPUTATION_FAILED, interrupted

is_interrupted = threading.Event()


def at_the_end(summarise: Callable[[], bool]) -> None:
    """`summarise` returns whether all went well. After Ctrl-C it is not called."""

    def note_the_interrupt(*_: object) -> None:
        is_interrupted.set()
        # While Python shuts down, an exception would only be printed.
        if threading.main_thread().is_alive():
            raise KeyboardInterrupt

    def end() -> None:
        went_well = not is_interrupted.is_set() and summarise()
        if is_interrupted.is_set() or not went_well:
            logging.shutdown()
            sys.stdout.flush()
            os._exit(interrupted() if is_interrupted.is_set() else COMPUTATION_FAILED)

    is_ours = threading.current_thread() is threading.main_thread()
    if is_ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, note_the_interrupt)
    atexit.register(end)
