"""The command line between the workflow's rules and their jobs. It is not for users."""

import argparse
import sys
from pathlib import Path

from nlclaw.console import run_command


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m nlclaw.pipeline", description=__doc__)
    parser.add_argument("job")
    parser.add_argument("--source", type=Path, action="append", required=True)
    parser.add_argument("--case", default="")
    parser.add_argument("--reference", action="store_true")
    parser.add_argument("--fingerprint")
    parser.add_argument("--level", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--checkpoint-seconds", type=float)
    parser.add_argument("--inputs", type=Path, nargs="*", default=[])
    parser.add_argument("--outputs", type=Path, nargs="*", default=[])
    parser.add_argument("--extras", nargs="*", default=[])
    return parser


def _run(options: argparse.Namespace) -> None:
    if options.job in ("page", "verify"):
        from nlclaw.pipeline import overview
        from nlclaw.pipeline.catalog import Catalog

        catalog = Catalog(map(str, options.source), [])
        if options.job == "page":
            overview.write_page(catalog, options.extras, options.outputs[0])
        else:
            overview.verify(catalog)
        return

    from nlclaw.pipeline.address import Address, changed_while_running
    from nlclaw.pipeline.dependencies import job_fingerprint
    from nlclaw.pipeline.jobs import JOBS, Job

    experiment = Address(options.source[0], options.case, options.reference).experiment()
    if job_fingerprint(options.job, experiment) != options.fingerprint:
        raise changed_while_running(options.source[0])
    settings = options.level, options.threads, options.checkpoint_seconds
    JOBS[options.job](Job(experiment, options.inputs, options.outputs, *settings))


if __name__ == "__main__":
    arguments = _parser().parse_args()
    sys.exit(run_command(lambda: _run(arguments)))
