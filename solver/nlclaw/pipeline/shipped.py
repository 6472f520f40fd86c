"""Where the workflow, the profiles and the shipped experiments are."""

import sys
from contextlib import suppress
from pathlib import Path

from nlclaw.support.fingerprints import PACKAGE, fingerprint

# A wheel carries them inside the package; in a checkout they are at its root.
SHIPPED = PACKAGE / "shipped" if (PACKAGE / "shipped").is_dir() else PACKAGE.parents[1]
WORKFLOW = SHIPPED / "workflow" / "study.smk"


def interpreter(in_conda: bool) -> list[str]:
    """The start of a job's command.

    A conda environment has the libraries but not nlclaw, so a folder with a link to this very
    package, and none of the libraries around it, goes on that Python's path.
    """
    if not in_conda:
        return [sys.executable]
    link = Path(".snakemake", "nlclaw-package", fingerprint(PACKAGE), "nlclaw").absolute()
    link.parent.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError):
        link.symlink_to(PACKAGE)
    return ["env", f"PYTHONPATH={link.parent}", "python"]
