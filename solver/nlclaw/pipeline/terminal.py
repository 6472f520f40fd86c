"""A Snakemake logger that shows progress and the causes of errors, and keeps the rest in a file."""

import re
import sys
import time
from contextlib import suppress
from logging import ERROR, WARNING, LogRecord
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TextIO

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from nlclaw.pipeline.ending import is_interrupted

if TYPE_CHECKING:
    from rich.console import RenderableType
    from rich.live import Live

_FULL_LOG = Path("logs/snakemake.log")
_SECONDS_BETWEEN_LINES = 30
_MOST_JOBS_SHOWN = 8
_MOST_ERRORS = 3


class _Running(NamedTuple):
    rule: str
    label: str
    log: Path | None


class Terminal(LogHandlerBase):
    """Until the first job is planned, it holds messages back and shows only the errors."""

    writes_to_stream = True
    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        self._held: list[str] = []
        self._log: TextIO | None = None
        self._live: Live | None = None
        self._jobs: dict[int, _Running] = {}
        self._failed_logs: list[Path] = []
        self._errors: list[str] = []
        self._done = self._total = 0
        self._start = time.monotonic()
        self._next_line = _SECONDS_BETWEEN_LINES

    def emit(self, record: LogRecord) -> None:
        """Takes one of Snakemake's messages."""
        text = self.format(record)
        event = getattr(record, "event", None)
        if self.common_settings.dryrun:
            return print(text, flush=True)
        if event == LogEvent.RUN_INFO and not self._log:
            self._begin(vars(record).get("stats", {}).get("total", 0))
        if self._log:
            print(text, file=self._log, flush=True)
            self._errors += [text] if record.levelno >= ERROR else []
        elif record.levelno >= WARNING:
            print(text, file=sys.stderr, flush=True)
        else:
            self._held.append(text)
        return self._follow(event, vars(record))

    def close(self) -> None:
        """Ends the display. After a failure, it shows the causes that the jobs gave."""
        if self._live:
            self._live.stop()
        if is_interrupted.is_set():
            self._failed_logs = []
            self._errors = []
        logs = list(dict.fromkeys(filter(Path.is_file, self._failed_logs)))
        for log in logs[:_MOST_ERRORS]:
            text = log.read_text(errors="replace")
            lines = text.splitlines()
            causes = re.findall(r"^error:.*(?:\n  .*)*", text, re.MULTILINE)
            shown = lines if log.name == "verify.log" else causes or lines[-12:]
            print(*shown, f"  the job's log: {log}", sep="\n", file=sys.stderr)
        if self._errors and not logs:
            print(f"error: {self._errors[0]}", file=sys.stderr)
        if self._errors:
            print(f"Snakemake's full log: {_FULL_LOG}", file=sys.stderr)
        self._live = None
        self._failed_logs = []
        self._errors = []

    def _begin(self, jobs: int) -> None:
        from rich.console import Console
        from rich.live import Live

        self._total = jobs
        _FULL_LOG.parent.mkdir(parents=True, exist_ok=True)
        self._log = _FULL_LOG.open("w", encoding="utf-8")
        print(*self._held, sep="\n", file=self._log, flush=True)
        if sys.stderr.isatty():
            self._live = Live(
                console=Console(stderr=True), get_renderable=self._progress, transient=True
            )
            self._live.start(refresh=True)

    def _follow(self, event: LogEvent | None, facts: dict[str, Any]) -> None:
        if event == LogEvent.PROGRESS:
            self._done = facts["done"]
            self._total = facts["total"]
            self._print_if_due()
        elif event == LogEvent.JOB_INFO:
            rule = facts["rule_name"].removesuffix("_locally")
            label = " ".join([rule, *facts["wildcards"].values()])
            self._jobs[facts["jobid"]] = _Running(rule, label, next(map(Path, facts["log"]), None))
        elif event in (LogEvent.JOB_FINISHED, LogEvent.JOB_ERROR):
            job = self._jobs.pop(facts.get("job_id", facts.get("jobid", -1)), None)
            if job and job.log and event == LogEvent.JOB_ERROR:
                self._failed_logs.append(job.log)
            elif job and job.log and job.rule.endswith(("verify", "nlclaw_archive")):
                print(job.log.read_text(), end="", flush=True)
        if self._done == self._total > 0:
            # A job that failed has been tried again.
            self._failed_logs = []
            self._errors = []

    def _print_if_due(self) -> None:
        elapsed = time.monotonic() - self._start
        if not self._live and elapsed > self._next_line:
            count = f"{self._done} of {self._total} jobs after {elapsed:.0f} s"
            print(count, file=sys.stderr, flush=True)
            self._next_line = 2 * int(elapsed)

    def _progress(self) -> "RenderableType":
        from rich.console import Group
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        heading = Table.grid(padding=(0, 2))
        count = f"{self._done} of {self._total} jobs, {time.monotonic() - self._start:.0f} s"
        heading.add_row(ProgressBar(self._total or None, self._done, width=30), count)
        lines = (
            Text(
                f"  {job.label}  {_latest_news(job.log)}", "dim", no_wrap=True, overflow="ellipsis"
            )
            for job in list(self._jobs.values())[:_MOST_JOBS_SHOWN]
        )
        return Group(heading, *lines)


def _latest_news(log: Path | None) -> str:
    with suppress(OSError, IndexError):
        return log.read_text(errors="replace").splitlines()[-1].rpartition(": ")[2] if log else ""
    return ""
