"""Settings of the cluster plugins that would leave a finished job unnoticed."""

import re
import subprocess
import sys
from contextlib import suppress
from typing import Any


def fit_to_scheduler(settings: Any) -> None:
    """`settings` are those of whichever executor plugin is in use."""
    # The Slurm plugin takes sacct wherever it is installed, though without accounting it fails.
    if getattr(settings, "status_command", None) == "sacct" and _lacks_accounting():
        settings.status_command = "squeue"
    # The generic profile's status and cancel commands are PBS's, and fit only its qsub.
    submit, status = (getattr(settings, name, None) or "" for name in ("submit_cmd", "status_cmd"))
    if "qsub" not in submit and "nlclaw-pbs-status" in status:
        settings.status_cmd = None
        settings.cancel_cmd = None if settings.cancel_cmd == "qdel" else settings.cancel_cmd
        cause = "without a --cluster-generic-status-cmd for your scheduler"
        print(f"warning: {cause}, a killed job is waited for forever", file=sys.stderr)


def _lacks_accounting() -> bool:
    with suppress(OSError, subprocess.SubprocessError):
        config = subprocess.check_output(["scontrol", "show", "config"], text=True, timeout=60)
        found = re.search(r"^AccountingStorageType\s*=\s*(\S+)", config, re.MULTILINE)
        return found is not None and "slurmdbd" not in found[1]
    return False
