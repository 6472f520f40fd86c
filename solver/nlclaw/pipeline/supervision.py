"""What surrounds Snakemake's execution of a plan: a lock before, and a summary after.

Snakemake keeps only the last `onstart:` and `onsuccess:`, and none under `--no-hooks`. Those stay
the user's, and this wraps the workflow's `execute`, which is called after the Snakefile is read.
"""

import fcntl
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nlclaw.output.console import COMPUTATION_FAILED, fail
from nlclaw.pipeline.schedulers import fit_to_scheduler
from nlclaw.pipeline.terminal import Terminal

if TYPE_CHECKING:
    from snakemake.workflow import Workflow

_FULL_LOG = Path("logs/snakemake.log")
_MOST_ERRORS = 3

Summary = Callable[[set[str]], bool]
"""Prints the results among these files, and tells whether all their cases were solved."""


def supervise(workflow: "Workflow", summary: Summary) -> None:
    # A workflow may use ours as a module more than once.
    summaries: list[Summary] = vars(workflow).setdefault("nlclaw_summaries", [])
    summaries.append(summary)
    if len(summaries) > 1:
        return
    execute = workflow.execute

    def supervised(**settings: Any) -> Any:
        traits = settings["executor_plugin"].common_settings
        if traits.dryrun_exec or not workflow.is_main_process:
            return execute(**settings)
        if traits.local_exec:
            # The limit on submissions leaves a timer running for each job; only a cluster needs it.
            workflow.scheduling_settings.max_jobs_per_timespan = None
        fit_to_scheduler(settings["executor_settings"])
        with _locked(), _reported(workflow):
            result = execute(**settings)
        made = {str(file) for job in workflow.dag.jobs for file in job.output}
        if not traits.touch_exec and not all([summary(made) for summary in summaries]):  # noqa: C419, each must print
            sys.exit(COMPUTATION_FAILED)
        return result

    workflow.execute = supervised


@contextmanager
def _locked() -> Iterator[None]:
    """In place of Snakemake's lock, which outlives a killed run and blocks the next."""
    Path(".snakemake").mkdir(exist_ok=True)
    with Path(".snakemake/nlclaw.lock").open("w") as lock:
        # Some cluster file systems have no locks.
        with suppress(OSError):
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                sys.exit(fail("another Snakemake is running in this folder", COMPUTATION_FAILED))
        yield


@contextmanager
def _reported(workflow: "Workflow") -> Iterator[None]:
    """With our logger: a quiet run, after which a failure shows its cause first."""
    manager = workflow.logger_manager
    terminal = next((h for h in manager.plugin_handlers if isinstance(h, Terminal)), None)
    if not terminal:
        yield
        return
    try:
        with ExitStack() as stack:
            stack.enter_context(terminal.running(_FULL_LOG))
            stack.callback(manager.queue_listener.queue.join)
            yield
    except Exception as error:
        logs = list(dict.fromkeys(filter(Path.is_file, terminal.failed_logs)))
        for log in logs[:_MOST_ERRORS]:
            lines = log.read_text(errors="replace").splitlines()
            causes = [line for line in lines if line.startswith("error:")]
            print(*causes or lines[-12:], f"  the job's log: {log}", sep="\n", file=sys.stderr)
        if not logs:
            print(f"error: {error}", file=sys.stderr)
        print(f"Snakemake's full log: {_FULL_LOG}", file=sys.stderr)
        raise
    finally:
        for job in workflow.dag.finished_jobs if workflow.dag else ():
            if job.rule.name.endswith("verify") and job.log:
                print(Path(job.log[0]).read_text(), end="")
