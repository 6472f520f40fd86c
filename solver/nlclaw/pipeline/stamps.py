"""What each stage of a study's results is made from: the experiment's meaning, and the code.

A stamp holds no path and no spelling, so it is the same in any copy. Each covers the one before.
"""

from functools import cache

from nlclaw.output.captions import table_caption, table_note
from nlclaw.pipeline.catalog import Catalog
from nlclaw.pipeline.own_figures import OwnFigure
from nlclaw.pipeline.settings import Settings
from nlclaw.problem.references import reference_tables
from nlclaw.support.fingerprints import code_fingerprint, fingerprint


class Stamps:
    """Those of some experiments, for the stages fit, solve, measure, typeset, draw and show."""

    def __init__(self, catalog: Catalog, settings: Settings) -> None:
        self.catalog = catalog
        self._settings = settings
        self._of_study = cache(self._made_from)

    def of(self, place: str, stage: str) -> str:
        """For a folder within `results`. It is empty if today's experiments have no such place."""
        if not (stage and self.catalog.has(place)):
            return ""
        return self._of_study(self.catalog.study_of(place), stage)

    def label(self, place: str) -> str:
        """A fingerprint of all that a solution tells of its experiment, spelling included."""
        experiment = self.catalog.experiment(place)
        return fingerprint(experiment.name, experiment.document.data, experiment.warnings)

    def _made_from(self, study: str, stage: str) -> str:
        stages = {
            "fit": self._fit,
            "solve": self._solve,
            "measure": self._measure,
            "typeset": self._typeset,
            "draw": self._draw,
            "show": self._show,
        }
        return fingerprint(stage, stages[stage](study))

    def _fit(self, study: str) -> object:
        experiment = self.catalog.experiment(study)
        texts = experiment.fingerprint, experiment.text_fingerprint
        return texts, _code("analysis.fitting.optimum")

    def _solve(self, study: str) -> object:
        if study in self.catalog.sweeps:
            return self._solved(self.catalog.runs([study]))
        experiment = self.catalog.experiment(study)
        facts: list[object] = [experiment.fingerprint, _code("output.solution_file")]
        # The file's own numbers hide how its formulas depend on a parameter, so its text counts.
        if experiment.samples:
            facts += [experiment.text_fingerprint, experiment.samples, _code("output.statistics")]
        if experiment.given:
            facts += [_code("output.given_solution")]
        if fitted := self.catalog.fitted_study(study):
            levels = len(self.catalog.own_levels(fitted))
            facts += [experiment.text_fingerprint, self.of(fitted, "fit"), levels]
        return facts

    def _measure(self, study: str) -> object:
        experiment = self.catalog.experiment(study)
        code = _code(
            *(f"pipeline.jobs.{job}" for job in ("tables", "samples", "fitting", "timing"))
        )
        own = experiment.study
        if study in self.catalog.sweeps:
            cases = [self.of(case, "measure") for case in self.catalog.studies(study)]
            settings = [case.settings for case in self.catalog.entries[study].cases.values()]
            return cases, settings, own.abscissa, code
        printed = own.published and (own.published.errors, own.published.rates)
        exact = dict(sorted(own.exact.items())) if own.against == "exact" else None
        choices = (
            own.against,
            own.difference,
            own.label,
            own.norms,
            own.window,
            bool(own.abscissa),
            exact,
            printed,
        )
        data = reference_tables(experiment), experiment.measurements and experiment.text_fingerprint
        solved = self._solved(self.catalog.runs_of_study(study))
        return solved, choices, data, experiment.problem.component_names, code

    def _typeset(self, study: str) -> object:
        experiment = self.catalog.experiment(study)
        words = table_caption(experiment), table_note(experiment)
        layout = experiment.study.columns, experiment.study.rate_row
        return self.of(study, "measure"), words, layout, _code("pipeline.jobs.typesetting")

    def _draw(self, study: str) -> object:
        experiment = self.catalog.experiment(study)
        facts: list[object] = [self.of(study, "measure"), experiment.title]
        for name in experiment.figures:
            figure = OwnFigure(self.catalog, study, name)
            facts += [name, figure.facts(), [self.of(other, "measure") for other in figure.names]]
        if self.catalog.is_in_a_sweep(study):
            # One job typesets and draws all that a case has.
            facts += [self._settings.extras, self.of(study, "typeset")]
        return facts, _code("pipeline.jobs.figures")

    def _show(self, _study: str) -> object:
        shown = [
            (name, self.label(name), self.of(name, "typeset"), self.of(name, "draw"))
            for name in self.catalog.names
        ]
        settings = self._settings.extras, self._settings.case_figures
        return shown, settings, _code("pipeline.jobs.overview")

    def _solved(self, runs: list[str]) -> object:
        return [(run, self.of(run, "solve")) for run in runs]


def _code(*modules: str) -> list[str]:
    return [code_fingerprint(f"nlclaw.{module}") for module in modules]
