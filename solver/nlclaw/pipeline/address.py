"""The address by which a job finds its experiment."""

from dataclasses import dataclass
from pathlib import Path

from nlclaw.errors import InputError
from nlclaw.output.loading import read_source
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.variants import reference_of

RESULTS = Path("results")


@dataclass(frozen=True)
class Address:
    source: Path
    is_reference: bool = False

    def experiment(self) -> Experiment:
        experiment = read_source(self.source)
        if found := reference_of(experiment) if self.is_reference else experiment:
            return found
        raise changed_while_running(self.source)


def changed_while_running(source: Path) -> InputError:
    return InputError(
        f"{source} or nlclaw changed after Snakemake started; run the same command again"
    )


def log_folder(results: Path, folder: str) -> Path:
    return results.with_name("logs") / folder
