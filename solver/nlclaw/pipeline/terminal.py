"""A Snakemake logger that shows progress, and keeps the rest in a file."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from logging import LogRecord
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

if TYPE_CHECKING:
    from rich.console import RenderableType

_SECONDS_BETWEEN_LINES = 30
_MOST_JOBS_SHOWN = 8


class Terminal(LogHandlerBase):
    """Outside `running`, as in a dry run, it prints what Snakemake would."""

    writes_to_stream = True
    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        self.failed_logs: list[Path] = []
        self._held: list[str] = []
        self._log: TextIO | None = None
        self._screen: TextIO | None = None
        self._jobs: dict[int, tuple[str, Path | None]] = {}
        self._done, self._total, self._start = 0, 0, time.monotonic()
        self._next_line = _SECONDS_BETWEEN_LINES

    def emit(self, record: LogRecord) -> None:
        text, event = self.format(record), getattr(record, "event", None)
        if self._log:
            print(text, file=self._log, flush=True)
        elif self.common_settings.dryrun or record.levelname != "INFO":
            print(text, file=sys.stdout if self.common_settings.dryrun else sys.stderr, flush=True)
        else:
            self._held.append(text)
        facts = vars(record)
        if event == LogEvent.RUN_INFO:
            self._total = facts.get("stats", {}).get("total", 0)
        elif event == LogEvent.PROGRESS:
            self._done, self._total = facts["done"], facts["total"]
            self._print_if_due()
        elif event == LogEvent.JOB_INFO:
            label = " ".join(
                [facts["rule_name"].removesuffix("_locally"), *facts["wildcards"].values()]
            )
            self._jobs[facts["jobid"]] = label, next(map(Path, facts["log"]), None)
        elif event in (LogEvent.JOB_FINISHED, LogEvent.JOB_ERROR):
            _, log = self._jobs.pop(facts.get("job_id", facts.get("jobid", -1)), ("", None))
            self.failed_logs += [log] if log and event == LogEvent.JOB_ERROR else []

    def close(self) -> None:
        """What was held back belongs on the screen if no run came."""
        if len(self._held) > 1:
            print(*self._held, sep="\n", file=sys.stderr)
        self._held = []

    @contextmanager
    def running(self, log: Path) -> Iterator[None]:
        """Sends Snakemake's messages and all that the jobs print to `log`."""
        from rich.console import Console
        from rich.live import Live

        log.parent.mkdir(parents=True, exist_ok=True)
        log.unlink(missing_ok=True)
        self._log = log.open("a", encoding="utf-8")
        print(*self._held, sep="\n", file=self._log, flush=True)
        self._held, kept = [], {stream: os.dup(stream) for stream in (1, 2)}
        self._screen = os.fdopen(kept[2], "w", closefd=False)
        console = Console(file=self._screen)
        for stream in kept:
            os.dup2(self._log.fileno(), stream)
        options = {"redirect_stdout": False, "redirect_stderr": False}
        live = Live(console=console, get_renderable=self._progress, transient=True, **options)  # type: ignore[arg-type]
        try:
            if self._screen.isatty():
                live.start(refresh=True)
            yield
        finally:
            live.stop()
            self._screen = None
            sys.stdout.flush()
            for stream, original in kept.items():
                os.dup2(original, stream)

    def _print_if_due(self) -> None:
        elapsed = time.monotonic() - self._start
        if self._screen and not self._screen.isatty() and elapsed > self._next_line:
            print(
                f"{self._done} of {self._total} jobs after {elapsed:.0f} s",
                file=self._screen,
                flush=True,
            )
            self._next_line = 2 * int(elapsed)

    def _progress(self) -> "RenderableType":
        from rich.console import Group
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        heading = Table.grid(padding=(0, 2))
        count = f"{self._done} of {self._total} jobs, {time.monotonic() - self._start:.0f} s"
        heading.add_row(ProgressBar(self._total or None, self._done, width=30), count)
        lines = []
        for label, log in list(self._jobs.values())[:_MOST_JOBS_SHOWN]:
            news = ""
            with suppress(OSError, IndexError):
                news = (
                    log.read_text(errors="replace").splitlines()[-1].rpartition(": ")[2]
                    if log
                    else ""
                )
            lines.append(Text(f"  {label}  {news}", "dim", no_wrap=True, overflow="ellipsis"))
        return Group(heading, *lines)
