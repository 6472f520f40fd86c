"""`results/index.html`: one page that needs no network and no script."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from nlclaw.analysis.theorem import CONSERVATION
from nlclaw.output import mathml, tables
from nlclaw.output.captions import error_definition
from nlclaw.output.description import side_text
from nlclaw.problem.experiment import Experiment
from nlclaw.version import __version__


@dataclass(frozen=True)
class Section:
    """An experiment, or one case of a sweep."""

    experiment: Experiment
    folder: str
    cases: list[tuple[str, "Section"]]


def render_page(results: Path, sections: list[Section], files: set[str]) -> str:
    """`files` are the results that are up to date; nothing else in the folder is shown."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("nlclaw.output"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(formula=mathml.formula, name=mathml.name, side=side_text)
    return environment.get_template("index.html").render(
        sections=sections,
        version=__version__,
        has=lambda folder, name: f"{folder}/{name}" in files,
        error_definition=error_definition,
        convergence=lambda folder: tables.shown_columns(
            tables.read_csv(results / folder / "convergence.csv")
        ),
        checks=lambda folder: _checks(tables.read_csv(results / folder / "theorem.csv")),
    )


def _checks(table: pd.DataFrame) -> list[dict[str, Any]]:
    """For each property, the row that comes closest to failing, over all levels and components."""
    rank = table["holds"].map({"false": 2, "true": 1, tables.NOT_APPLICABLE: 0})
    ranked = table.assign(rank=rank, ratio=(table["measured"] / table["bound"]).fillna(0))
    ranked["remarkable"] = (table["holds"] != "true") | (table["property"] == CONSERVATION)
    return [
        {
            **rows.sort_values(["rank", "ratio"], kind="stable").iloc[-1],
            "passed": (rows["holds"] == "true").sum(),
            "count": len(rows),
            "notes": list(dict.fromkeys(filter(None, rows["note"][rows["remarkable"]]))),
        }
        for _, rows in ranked.groupby("property", sort=False)
    ]
