"""Which job makes which of a study's files, and from what. Paths are within `results`."""

from typing import NamedTuple

from nlclaw.pipeline.catalog import Catalog

TABLES = ("differences", "theorem_table", "diagnostics_table")


class Recipe(NamedTuple):
    inputs: list[str]
    outputs: list[str]


def solutions(folder: str, levels: int) -> list[str]:
    return [f"{folder}/level-{level}/solution.nc" for level in range(levels)]


def level_files(folder: str, level: int) -> list[str]:
    return [f"{folder}/level-{level}/{name}.nc" for name in ("mesh", "solution")]


def recipes(catalog: Catalog, folder: str, extras: list[str]) -> dict[str, Recipe]:
    """All that follows from the solutions, in an order in which it can be made."""
    entry = catalog.entries[folder]
    experiment, is_line = entry.experiment, catalog.is_on_a_line(folder)
    own = solutions(folder, experiment.study.levels)
    references = solutions(entry.reference, len(own)) if entry.reference else []
    errors, checks, series = (
        f"{folder}/{name}.csv" for name in ("convergence", "theorem", "diagnostics")
    )

    def pictures(*names: str) -> list[str]:
        return [f"{folder}/{name}.{suffix}" for name in names for suffix in ("png", "pdf")]

    found = {
        "differences": Recipe([*own, *references], [errors]),
        "theorem_table": Recipe(own, [checks]),
        "diagnostics_table": Recipe(own, [series]),
        "latex_table": Recipe([errors], [f"{folder}/convergence.tex"]),
        "convergence_figure": Recipe([errors], pictures("convergence")),
        "solution_figures": Recipe(
            own[:3] if is_line else own[-1:], pictures("solution", "coefficients")
        ),
        "theorem_figure": Recipe([checks], pictures("theorem")),
        "diagnostics_figure": Recipe([series], pictures("diagnostics")),
        "spacetime": Recipe(own[-1:], pictures("spacetime")),
        "animation": Recipe(own[-1:], [f"{folder}/animation.gif"]),
    }
    unwanted = {"spacetime", "animation"} - {*extras} | {"spacetime" * (not is_line)}
    if not experiment.series_names:
        unwanted |= {"diagnostics_table", "diagnostics_figure"}
    if entry.cases:
        unwanted |= {
            "solution_figures",
            "theorem_figure",
            "diagnostics_figure",
            "spacetime",
            "animation",
        }
    return {job: recipe for job, recipe in found.items() if job not in unwanted}


def own_figures(catalog: Catalog, name: str) -> list[str]:
    figures = catalog.entries[name].experiment.figures
    return [
        f"{name}/figures/{figure}.{suffix}"
        for figure in figures
        for suffix in ("png", "pdf", "csv")
    ]


def experiment_files(catalog: Catalog, name: str, extras: list[str]) -> list[str]:
    """All its results, but for those of a sweep's cases."""
    files = [file for recipe in recipes(catalog, name, extras).values() for file in recipe.outputs]
    runs = [] if catalog.entries[name].cases else catalog.levels([name])
    return [
        *(file for run in runs for file in level_files(*run)),
        *files,
        *own_figures(catalog, name),
    ]
