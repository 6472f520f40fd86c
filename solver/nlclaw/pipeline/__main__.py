"""The command that the workflow's rules run."""

import argparse
import json
import sys
from importlib import import_module
from pathlib import Path

from nlclaw.pipeline.locks import end_with_snakemake
from nlclaw.pipeline.shipped import hand_over_to_conda


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m nlclaw.pipeline", description=__doc__)
    parser.add_argument(
        "work", help="tidy, verify, archive, or MODULE.FUNCTION in nlclaw.pipeline.jobs"
    )
    parser.add_argument("--experiment", nargs="+", required=True)
    parser.add_argument("--input", type=Path, nargs="*", default=[])
    parser.add_argument("--output", type=Path, nargs="*", default=[])
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--runs", nargs="*", default=[], help="the levels of a batch")
    parser.add_argument("--tolerances", type=float, nargs=2, help="of an error, and of a rate")
    planned = parser.add_argument_group("what Plan.command fills in")
    planned.add_argument("--config", type=json.loads, required=True, help="with those to tidy")
    planned.add_argument("--results", type=Path, required=True)
    for name in ("place", "stage", "stamp"):
        planned.add_argument(f"--{name}", default="")
    planned.add_argument("--forced", action="store_true")
    return parser


def _do(options: argparse.Namespace) -> None:
    from nlclaw.errors import ComputationError, InputError
    from nlclaw.pipeline.catalog import Catalog
    from nlclaw.pipeline.fitted import as_fitted
    from nlclaw.pipeline.job import Job
    from nlclaw.pipeline.receipts import Receipts
    from nlclaw.pipeline.settings import read_settings
    from nlclaw.pipeline.stamps import Stamps
    from nlclaw.pipeline.tidying import tidy_if_first

    settings = read_settings(options.config | {"experiments": options.experiment})
    stamps = Stamps(Catalog(settings.experiments, []), settings)
    receipts = Receipts(options.results)
    if options.config["experiments"]:
        tidy_if_first(receipts, read_settings(options.config))
    if options.work == "tidy":
        return None
    if options.work == "verify":
        from nlclaw.pipeline.verification import verify

        return verify(stamps.catalog, options.input, *options.tolerances)
    if options.work == "archive":
        from nlclaw.pipeline.archive import write_archive

        return write_archive(options.output[0], stamps.catalog, receipts, options.input)
    source = settings.experiments[0]
    # A batch's stamp would take all the sweep's cases, and each of its parts gets its own anyway.
    is_batch = "/batches/" in options.place
    if not is_batch and stamps.of(options.place, options.stage) != options.stamp:
        cause = "or nlclaw changed after Snakemake started; run the same command again"
        raise InputError(f"{source} {cause}")
    module, _, function = options.work.partition(".")
    job = Job(
        options.place,
        options.input,
        options.output,
        options.stage,
        options.stamp,
        stamps,
        as_fitted(stamps.catalog, options.results),
        receipts,
        settings,
        options.threads,
        options.runs,
        options.forced,
    )
    try:
        return job.do(getattr(import_module(f"nlclaw.pipeline.jobs.{module}"), function))
    except ComputationError as error:
        raise ComputationError(f"{source}: {error}") from None


if __name__ == "__main__":
    hand_over_to_conda()
    end_with_snakemake()
    from nlclaw.output.console import run_command

    sys.exit(run_command(lambda: _do(_parser().parse_args())))
