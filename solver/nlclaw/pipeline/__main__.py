"""The command line between the workflow's rules and their jobs. It is not for users."""

import argparse
import sys
from pathlib import Path

from nlclaw.errors import ComputationError
from nlclaw.output.console import run_command


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m nlclaw.pipeline", description=__doc__)
    parser.add_argument("job")
    parser.add_argument("--source", type=Path, action="append", required=True)
    parser.add_argument("--results", type=Path, required=True)
    parser.add_argument("--folder", default="")
    parser.add_argument("--reference", action="store_true")
    parser.add_argument("--forced", action="store_true")
    parser.add_argument("--without-case-figures", action="store_true")
    parser.add_argument("--fingerprint")
    parser.add_argument("--figure")
    parser.add_argument("--attempt")
    parser.add_argument("--level", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--checkpoint-seconds", type=float)
    parser.add_argument("--extra", dest="extras", action="append", default=[])
    parser.add_argument("--inputs", type=Path, nargs="*", default=[])
    parser.add_argument("--outputs", type=Path, nargs="*", default=[])
    return parser


def _on_one_study(options: argparse.Namespace) -> None:
    from nlclaw.pipeline.address import Address, changed_while_running, log_folder
    from nlclaw.pipeline.dependencies import job_fingerprint
    from nlclaw.pipeline.jobs import JOBS, Job

    experiment = Address(options.source[0], options.reference).experiment()
    if job_fingerprint(options.job, experiment) != options.fingerprint:
        raise changed_while_running(options.source[0])
    logs = log_folder(options.results, f"{options.folder}/level-{options.level}")
    settings = logs, options.level, options.threads, options.checkpoint_seconds
    try:
        JOBS[options.job](Job(experiment, options.inputs, options.outputs, *settings))
    except ComputationError as error:
        raise ComputationError(f"{options.source[0]}: {error}") from None


def _on_a_catalog(options: argparse.Namespace) -> None:
    from nlclaw.pipeline.address import changed_while_running
    from nlclaw.pipeline.catalog import Catalog
    from nlclaw.pipeline.sweeps import Sweep

    catalog = Catalog(map(str, options.source), [], is_checked=True)
    name, results = catalog.names[0], options.results
    sweep = Sweep(
        catalog, name, results, options.extras, options.checkpoint_seconds, options.forced
    )

    def expect(found: str) -> None:
        if found != options.fingerprint:
            raise changed_while_running(options.source[0])

    match options.job:
        case "solve_case":
            expect(
                sweep.stamp(options.folder, "solve") if options.folder in catalog.entries else ""
            )
            sweep.solve_level(options.folder, options.level, options.threads)
        case "cases":
            expect(sweep.depends_on(drawing=False))
            sweep.solve_cases(options.inputs, options.threads, options.attempt)
        case "case_figures":
            expect(
                sweep.depends_on(drawing=True, folder=options.folder)
                if options.folder in catalog.entries
                else ""
            )
            sweep.draw_cases(options.folder, options.threads, options.attempt)
        case "sweep_tables":
            sweep.write_tables(options.outputs)
        case "own_figure":
            from nlclaw.pipeline.own_figures import OwnFigure

            expect((figure := OwnFigure(catalog, name, options.figure)).fingerprint())
            figure.draw(results, options.outputs)
        case "page":
            from nlclaw.pipeline.overview import write_page

            write_page(catalog, results, options.extras, not options.without_case_figures)
        case "verify":
            from nlclaw.pipeline.overview import verify

            verify(catalog, results)


if __name__ == "__main__":
    arguments = _parser().parse_args()
    on_catalog = (
        "solve_case",
        "cases",
        "case_figures",
        "sweep_tables",
        "own_figure",
        "page",
        "verify",
    )
    work = _on_a_catalog if arguments.job in on_catalog else _on_one_study
    sys.exit(run_command(lambda: work(arguments)))
