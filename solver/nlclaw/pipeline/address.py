"""The address by which a job finds its experiment."""

from dataclasses import dataclass
from pathlib import Path

from nlclaw.errors import InputError
from nlclaw.loading import read_source
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.variants import reference_of, sweep_cases

RESULTS = Path("results")


@dataclass(frozen=True)
class Address:
    source: Path
    case: str = ""
    """The folder of one of the sweep's cases."""
    is_reference: bool = False

    def experiment(self) -> Experiment:
        experiment: Experiment | None = read_source(self.source)
        if experiment and self.case:
            matches = (case for case in sweep_cases(experiment) if case.folder == self.case)
            case = next(matches, None)
            experiment = case.experiment(experiment) if case else None
        if experiment and self.is_reference:
            experiment = reference_of(experiment)
        if experiment is None:
            raise changed_while_running(self.source)
        return experiment


def changed_while_running(source: Path) -> InputError:
    return InputError(
        f"{source} or nlclaw changed after Snakemake started; run the same command again"
    )
