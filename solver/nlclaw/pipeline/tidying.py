"""Makes every file that the pipeline has written true of today's experiments, or removes it."""

from collections.abc import Callable, Iterator
from pathlib import Path

from nlclaw.errors import InputError
from nlclaw.pipeline.catalog import Catalog
from nlclaw.pipeline.receipts import Receipt, Receipts
from nlclaw.pipeline.tasks import Tasks
from nlclaw.problem.uses import named_files


def refuse_results_as_inputs(
    catalog: Catalog, receipts: Receipts, planned: Callable[[], list[Path]]
) -> None:
    """An experiment must not read a file that this run may remove or write anew."""
    folders = [(receipts.results / name).resolve() for name in catalog.names]
    for name in catalog.names:
        entry = catalog.entries[name]
        document = entry.experiment.document
        for path, key in ({entry.source.resolve(): ()} | named_files(document)).items():
            if not any(map(path.is_relative_to, folders)):
                continue
            made = (f for each in receipts.of_experiments(catalog.names) for f in each.files)
            results = [*(receipts.results / file for file in made), *planned()]
            if path in map(Path.resolve, results):
                cause = f"{path} is a result of this very run, which could remove it; copy it to "
                with document.locating():
                    raise InputError(f"{cause}another folder, and name the copy", key)


def untidy(tasks: Tasks, receipts: Receipts) -> Iterator[Receipt]:
    """The selected experiments' receipts whose files say something that no longer holds."""
    for receipt in receipts.of_experiments(tasks.catalog.names):
        if _is_outdated(tasks, receipt) or receipt.label != tasks.label(receipt.task):
            yield receipt


def tidy(tasks: Tasks, receipts: Receipts) -> None:
    """A solution whose values still hold is kept, and gets today's copy of its experiment."""
    from nlclaw.output.netcdf import relabel

    for receipt in list(untidy(tasks, receipts)):
        task = receipt.task
        is_intact = all(receipts.is_untouched(receipt, file) for file in receipt.files)
        if _is_outdated(tasks, receipt) or not is_intact:
            receipts.withdraw(task)
            receipts.remove_empty_folders(receipt)
            continue
        paths = [receipts.results / file for file in receipt.files]
        for path in paths:
            if path.name == "solution.nc":
                relabel(path, tasks.experiment(task.place))
        receipts.write(task, receipt.made_from, paths, tasks.label(task))


def _is_outdated(tasks: Tasks, receipt: Receipt) -> bool:
    return not tasks.exists(receipt.task) or receipt.made_from != tasks.made_from(receipt.task)
