"""`results/index.html`: one file that needs no network and no script."""

import base64
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd

from nlclaw.analysis.convergence.trends import stalls
from nlclaw.analysis.theorem.verdicts import CONSERVATION
from nlclaw.formulas.expression import ONE
from nlclaw.output import mathml, tables
from nlclaw.output.captions import error_definition, table_note
from nlclaw.output.description import side_text
from nlclaw.output.headlines import headlines
from nlclaw.output.names import letter, symbol_and_index
from nlclaw.output.scheme_report import scheme_remarks, scheme_summary, scheme_voids_the_theorem
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.sections.reader import DECLARING_SECTIONS
from nlclaw.problem.sections.sweeps import changed_keys
from nlclaw.version import __version__

# A larger sweep's cases link to their pictures, which would make the page too large to send.
_MOST_CASES_WITH_PICTURES = 12
_SYMBOLS = {"velocity": "vacbw", "flux": "fgh", "sigma": "σsκ", "diffusion": "DKA", "source": "SQR"}


class Solved(NamedTuple):
    """What one solve took."""

    cells: tuple[int, ...]
    steps: int
    time_step: float
    """The mean, where the steps adapt."""


@dataclass(frozen=True)
class Section:
    """An experiment, or one case of a sweep."""

    experiment: Experiment
    folder: str
    cases: list[tuple[str, "Section"]]
    failure: str
    warnings: list[str]
    levels: list[Solved]


class ShownExperiment(Experiment):
    """An experiment that shows its equations in a notebook."""

    def _repr_html_(self) -> str:
        template = '{% from "equations.html" import equations %}'
        template += "<b>{{ it.title | prose }}</b>{{ equations(it) }}"
        style = "<style>.equations math { margin: .3em 1.5em .3em 0; }</style>"
        return style + _environment().from_string(template).render(it=self)


def render_page(results: Path, sections: list[Section], files: set[str]) -> str:
    """`files` are the results that are up to date; nothing else in the folder is shown."""

    def stalls_of(section: Section) -> list[str]:
        table = tables.read_csv(results / section.folder / "convergence.csv")
        abscissa = section.experiment.study.abscissa
        return [] if abscissa and not section.cases else stalls(table, abscissa)

    def columns_of(section: Section, file: str) -> list[tables.Column]:
        table = tables.read_csv(results / section.folder / file)
        is_of_errors = file in ("convergence.csv", "comparison.csv")
        return tables.shown_columns(table, section.experiment.study if is_of_errors else None)

    def embedded(folder: str, file: str) -> str:
        path = results / folder / file
        return f"data:image/{path.suffix[1:]};base64,{base64.b64encode(path.read_bytes()).decode()}"

    def headlines_of(section: Section) -> list[str]:
        paths = (results / section.folder / name for name in ("convergence.csv", "theorem.csv"))
        return list(headlines(section.experiment, *map(tables.read_csv, paths)))

    return (
        _environment()
        .get_template("index.html")
        .render(
            sections=sections,
            version=__version__,
            has=lambda folder, name: f"{folder}/{name}" in files,
            error_definition=error_definition,
            table_note=table_note,
            stalls=stalls_of,
            embedded=embedded,
            headlines=headlines_of,
            has_coefficients=_has_coefficients,
            most_cases=_MOST_CASES_WITH_PICTURES,
            columns_of=columns_of,
            checks=lambda folder: _checks(tables.read_csv(results / folder / "theorem.csv")),
        )
    )


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("nlclaw.output"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(formula=mathml.formula, name=mathml.name, side=side_text)
    environment.filters.update(indexed=mathml.indexed, prose=mathml.prose)
    environment.globals.update(
        symbols_of=_symbols_of, schemes_of=_schemes_of, changed_keys=changed_keys
    )
    environment.globals.update(scheme_summary=scheme_summary, scheme_remarks=scheme_remarks)
    environment.globals.update(scheme_voids_the_theorem=scheme_voids_the_theorem)
    return environment


def _symbols_of(experiment: Experiment) -> dict[str, str]:
    """For each part of an equation, a letter that the file does not use itself."""
    data = experiment.document.data
    names = (name for section in ("domain", *DECLARING_SECTIONS) for name in data.get(section, {}))
    taken = {letter(symbol_and_index(name)[0]) for name in names}
    return {
        part: next((symbol for symbol in symbols if symbol not in taken), part)
        for part, symbols in _SYMBOLS.items()
    }


def _has_coefficients(experiment: Experiment) -> bool:
    problem = experiment.problem
    return bool(problem.kernels) or any(component.sigma != ONE for component in problem.components)


def _schemes_of(section: Section) -> list[str]:
    """The distinct ones of a sweep's cases."""
    studies = (case.experiment for _, case in section.cases if not case.experiment.given)
    return list(dict.fromkeys(scheme_summary(own.problem, own.discretisation) for own in studies))


def _checks(table: pd.DataFrame) -> list[dict[str, Any]]:
    """For each property, the row that comes closest to failing, over all levels and components."""
    by_property: dict[str, list[dict[str, Any]]] = {}
    for row in table.to_dict("records"):
        by_property.setdefault(row["property"], []).append({str(k): v for k, v in row.items()})

    def closeness(row: dict[str, Any]) -> tuple[int, float]:
        ratio = row["measured"] / row["bound"] if row["bound"] else math.inf * bool(row["measured"])
        return [tables.NOT_APPLICABLE, "true", "false"].index(row["holds"]), 0 if math.isnan(
            ratio
        ) else ratio

    def is_remarkable(row: dict[str, Any]) -> bool:
        return bool(row["note"]) and (row["holds"] != "true" or row["property"] == CONSERVATION)

    return [
        max(reversed(rows), key=closeness)
        | {
            "passed": sum(row["holds"] == "true" for row in rows),
            "count": len(rows),
            "notes": list(dict.fromkeys(row["note"] for row in filter(is_remarkable, rows))),
        }
        for rows in by_property.values()
    ]
