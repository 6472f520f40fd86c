"""The `nlclaw` command. Each subcommand imports only what it needs, so that it starts quickly."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from nlclaw.errors import InputError, warn
from nlclaw.output.console import run_command
from nlclaw.version import __version__


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs a subcommand, and returns its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if arguments[:1] == ["run"]:
        from nlclaw.pipeline.launcher import launch

        launch(arguments[1:])
    if arguments[:1] == ["archive"]:
        from nlclaw.pipeline.launcher import launch_archive

        options, others = _parser().parse_known_args(arguments)
        launch_archive(options.output, others)
    options = _parser().parse_args(arguments)
    return run_command(lambda: options.command(options))


def _parser() -> argparse.ArgumentParser:
    description = "Solves systems of nonlocal conservation laws."
    epilog = "Exit status: 0 done, 2 the input is wrong, 1 the computation failed."
    parser = argparse.ArgumentParser(prog="nlclaw", description=description, epilog=epilog)
    parser.add_argument("--version", action="version", version=f"nlclaw {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    check = commands.add_parser(
        "check", help="validate an experiment, and show how it is understood"
    )
    check.add_argument("file", type=Path, metavar="FILE")
    check.add_argument("--step", action="store_true", help="print one step of the scheme instead")
    check.set_defaults(command=_check)

    solve = commands.add_parser("solve", help="solve one level into a NetCDF file")
    solve.add_argument(
        "file", type=Path, metavar="FILE", help="an experiment, or a solution to repeat"
    )
    solve.add_argument("--level", type=int, metavar="L", help="default: 0, or the solution's level")
    solve.add_argument(
        "--accuracy",
        type=float,
        metavar="A",
        help="the relative L1 error to reach, in place of a level",
    )
    solve.add_argument("--output", type=Path, metavar="F.nc", required=True)
    solve.add_argument("--threads", type=int, metavar="N", help="default: all cores")
    solve.add_argument(
        "--checkpoint-seconds", type=float, metavar="S", help="least time between checkpoints"
    )
    solve.add_argument(
        "--resume-older", action="store_true", help="resume a checkpoint of another release"
    )
    solve.set_defaults(command=_solve)

    commands.add_parser("run", help="run the pipeline here, with Snakemake's arguments")

    archive = commands.add_parser(
        "archive", help="pack a study for a referee; takes --config as run does", allow_abbrev=False
    )
    archive.add_argument("--output", type=Path, metavar="F.zip", required=True)

    init = commands.add_parser("init", help="write a study folder with a starter experiment")
    init.add_argument("folder", type=Path, metavar="DIR")
    init.set_defaults(command=_init)

    schema = commands.add_parser("schema", help="print the experiment file's JSON schema")
    schema.set_defaults(command=_schema)
    return parser


def _check(options: argparse.Namespace) -> None:
    from nlclaw.analysis.warnings.unresolved import unresolved
    from nlclaw.output.description import describe
    from nlclaw.output.step_text import describe_step
    from nlclaw.problem.model.mesh import build_mesh
    from nlclaw.simulation.preparation import prepare
    from nlclaw.simulation.validation import validated

    experiment = validated(options.file)
    if experiment.figures and options.file.suffix in (".yaml", ".yml"):
        from nlclaw.pipeline.catalog import Catalog
        from nlclaw.pipeline.own_figures import check_figures

        check_figures(Catalog([str(options.file)], []))
    level = prepare(experiment, build_mesh(experiment.problem, experiment.discretisation, 0)).level
    with experiment.document.locating():
        print("\n".join(describe_step(level) if options.step else describe(experiment)))
        for sentence in unresolved(level):
            warn(f"on level 0, {sentence}")


def _solve(options: argparse.Namespace) -> None:
    from nlclaw.output.solution_file import solve_accurately_to_file, solve_to_file
    from nlclaw.problem.files.labelled import is_netcdf
    from nlclaw.problem.loading import read_source
    from nlclaw.problem.model.mesh import build_mesh
    from nlclaw.problem.sections.sweeps import has_cases
    from nlclaw.problem.stored import read_experiment
    from nlclaw.problem.uses import named_files
    from nlclaw.simulation.checkpoints import folder_for
    from nlclaw.simulation.validation import validate
    from nlclaw.simulation.workload import available_threads, require_memory, state_bytes

    experiment = read_source(options.file, options.accuracy)
    level = options.level
    output = options.output
    if level is None:
        level = read_experiment(options.file)[2] if is_netcdf(options.file) else 0
    validate(experiment, level)
    for path in (options.file.resolve(), *named_files(experiment.document)):
        if path == output.resolve() or path.is_relative_to(folder_for(output).resolve()):
            cause = f"{path} is an input of this run, and would be lost; name another file"
            raise InputError(cause, ("--output",))
    if (
        output.exists()
        and output.stat().st_size
        and not is_netcdf(output)
        and output.suffix != ".nc"
    ):
        raise InputError(
            f"{output} exists and is not a NetCDF file; it is left alone", ("--output",)
        )
    if output.exists() and not output.is_file():
        raise InputError(f"{output} is not a regular file", ("--output",))
    if has_cases(experiment.document.data):
        warn("this solves the file's own values; Snakemake runs the cases of its sweep")
    threads = available_threads(options.threads)
    is_stored = is_netcdf(options.file) and options.accuracy is None
    if experiment.accuracy and options.level is None and not is_stored:
        run = solve_accurately_to_file(experiment, output, threads)
        cells = " × ".join(map(str, run.mesh.shape))
        size = f"order {run.level.scheme.order}, {cells} cells, {run.steps:,} steps"
        return print(f"{output}: {size}, estimated error {run.findings['estimated_error']:.2g}")
    require_memory(level, 3 * state_bytes(experiment, level))
    mesh = build_mesh(experiment.problem, experiment.discretisation, level)
    run = solve_to_file(
        experiment, mesh, output, threads, options.checkpoint_seconds, options.resume_older
    )
    cells = " × ".join(map(str, mesh.shape))
    return print(f"{output}: level {level}, {cells} cells, {run.steps:,} steps")


def _init(options: argparse.Namespace) -> None:
    from nlclaw.pipeline.starter import write_study

    print(write_study(options.folder))


def _schema(_options: argparse.Namespace) -> None:
    from nlclaw.pipeline.starter import editor_schema

    print(editor_schema(), end="")
