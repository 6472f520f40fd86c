"""Makes every file that the pipeline has written true of today's experiments, or removes it."""

import fcntl
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from nlclaw.errors import InputError
from nlclaw.pipeline.catalog import Catalog
from nlclaw.pipeline.fitted import as_fitted
from nlclaw.pipeline.receipts import Receipt, Receipts, contents_of
from nlclaw.pipeline.settings import Settings
from nlclaw.pipeline.stamps import Stamps
from nlclaw.problem.uses import named_files

STARTED = ".snakemake/nlclaw/started"
"""Each run writes it anew, so that as an input it is newer than any result."""
_TIDIED = ".snakemake/nlclaw/tidied"


def is_outdated(stamps: Stamps, receipt: Receipt) -> bool:
    """Whether its files are of another experiment than today's, of other code, or other data."""
    if not receipt.stamp or receipt.stamp != stamps.of(receipt.place, receipt.stage):
        return True
    return receipt.given != contents_of(stamps.catalog.given_files(receipt.place))


def tidy(stamps: Stamps, receipts: Receipts) -> None:
    """Removes the selected experiments' results that are out of date."""
    for receipt in list(receipts.of_experiments(stamps.catalog.names)):
        if is_outdated(stamps, receipt):
            receipts.withdraw(receipt)
            receipts.remove_empty_folders(receipt)


def tidy_if_first(receipts: Receipts, settings: Settings) -> None:
    """The first job of a run tidies, and the others wait for it.

    A rule would not do. Below a job that has to run, Snakemake does not look for other reasons to
    run one, so an ancient input from it would hide a missing output or a changed rule.
    """
    run = (receipts.results.parent / STARTED).read_text()
    with (receipts.results.parent / _TIDIED).open("a+") as record:
        with suppress(OSError):  # Some cluster file systems have no locks.
            fcntl.flock(record, fcntl.LOCK_EX)
        record.seek(0)
        if record.read() != run:
            tidy(Stamps(Catalog(settings.experiments, []), settings), receipts)
            record.truncate(0)
            record.write(run)


def relabel_solutions(stamps: Stamps, receipts: Receipts, true: Iterable[Receipt]) -> None:
    """A solution whose values still hold gets today's copy of its experiment."""
    for receipt in true:
        if receipt.label and receipt.label != stamps.label(receipt.place):
            from nlclaw.output.netcdf import relabel

            own = (file for file in receipt.files if file.endswith("solution.nc"))
            solutions = [receipts.results / f for f in own if receipts.is_untouched(receipt, f)]
            fits = stamps.catalog.fits_behind(receipt.place)
            if not all((receipts.results / file).is_file() for file in fits):
                continue
            for path in solutions:
                relabel(path, as_fitted(stamps.catalog, receipts.results).experiment(receipt.place))
            files = receipt.files | receipts.checksums(solutions)
            receipts.write(receipt._replace(files=files, label=stamps.label(receipt.place)))


def refuse_results_as_inputs(catalog: Catalog, receipts: Receipts, planned: Iterable[Path]) -> None:
    """An experiment must not read a file that this run may remove or write anew."""
    folders = [(receipts.results / name).resolve() for name in catalog.names]
    for name in catalog.names:
        entry = catalog.entries[name]
        document = entry.experiment.document
        for path, key in ({entry.source.resolve(): ()} | named_files(document)).items():
            if not any(map(path.is_relative_to, folders)):
                continue
            made = (f for each in receipts.of_experiments(catalog.names) for f in each.files)
            results = [*(receipts.results / file for file in made), *planned]
            if path in map(Path.resolve, results):
                cause = f"{path} is a result of this very run, which could remove it; copy it to "
                with document.locating():
                    raise InputError(f"{cause}another folder, and name the copy", key)


def dropped_results(
    receipts: Receipts, outdated: Iterable[Receipt], planned: Collection[Path]
) -> set[str]:
    """The outdated files that no rule makes anew, bar those that only pass between our own jobs."""
    files = (file for receipt in outdated if receipt.place for file in receipt.files)
    public = (file for file in files if not file.endswith(".json") and "/samples/" not in file)
    return {file for file in public if receipts.results / file not in planned}


def refuse_a_report(outdated: Iterable[Receipt]) -> None:
    """Snakemake packs whatever files there are."""
    if names := sorted({own.place.partition("/")[0] for own in outdated if own.place}):
        cause = f"results of {', '.join(names)} are out of date"
        raise InputError(f"{cause}; run first, or add --report-after-run")


def refuse_if_outdated(file: str, receipts: Receipts, settings: Settings) -> None:
    """For a result of an experiment that is not selected, so that nothing would make it anew."""
    name = file.partition("/")[0]
    for receipt in receipts.of_experiments([name]):
        if file not in receipt.files:
            continue
        is_known = Path(receipt.source).is_file()
        if not is_known or is_outdated(Stamps(Catalog([receipt.source], []), settings), receipt):
            cause = f"{receipts.results / file} is not known to be true of today's experiment"
            remedy = f"add {receipt.source} to the key experiments"
            raise InputError(f"{cause}; {remedy if is_known else 'its file is gone'}")
