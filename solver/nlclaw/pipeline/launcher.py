"""`nlclaw run` and `./run`: Snakemake on all cores, with a quiet terminal."""

import io
import sys
from contextlib import redirect_stderr

from nlclaw.pipeline.shipped import SHIPPED

FULL_LOG = "--full-log"


def launch(arguments: list[str]) -> int:
    from snakemake.api import SNAKEFILE_CHOICES
    from snakemake.cli import args_to_api, parse_args, parse_cores

    # Snakemake's own parser knows every spelling, and reads the profiles. It also chatters.
    try:
        with redirect_stderr(remarks := io.StringIO()):
            parser, options = parse_args([word for word in arguments if word != FULL_LOG])
    except SystemExit:
        print(remarks.getvalue(), end="", file=sys.stderr)
        raise
    if not options.snakefile and not any(choice.exists() for choice in SNAKEFILE_CHOICES):
        return launch(["--snakefile", str(SHIPPED / "Snakefile"), *arguments])
    if FULL_LOG not in arguments and not options.logger:
        options.logger = ["nlclaw"]
    # On a cluster, --cores would cap the sum over all jobs.
    is_local = options.executor in (None, "local", "dryrun", "touch")
    if is_local and options.cores is None and options.jobs is None:
        options.cores = parse_cores("all")
    return 0 if args_to_api(options, parser) else 1
