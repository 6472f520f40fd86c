"""An archive for a referee: the experiments, their data, this nlclaw, and the tables."""

import hashlib
import json
import os
import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from nlclaw.errors import InputError
from nlclaw.pipeline.catalog import Catalog
from nlclaw.pipeline.receipts import Receipts
from nlclaw.pipeline.shipped import SHIPPED
from nlclaw.pipeline.verification import expected_name
from nlclaw.problem.references import given_file
from nlclaw.problem.schema.document import Document
from nlclaw.problem.uses import file_names
from nlclaw.support import limits
from nlclaw.support.files import read_text, replacing
from nlclaw.support.fingerprints import PACKAGE
from nlclaw.version import __version__

CONTENTS = "contents.json"
_FORMAT_VERSION = 1
_STARTER = Path(__file__).with_name("starter_files")
_SHIPPED = ("Snakefile", "workflow", "profiles", "config/config.yaml", "environment.yml")
_PLUGIN = "snakemake_logger_plugin_nlclaw"


def write_archive(path: Path, catalog: Catalog, receipts: Receipts, tables: Sequence[Path]) -> None:
    """Repeats give the same bytes."""
    study = _Study(catalog)
    typeset = [own for table in tables for own in sorted(table.parent.glob(f"{table.stem}*.tex"))]
    makers = {file: own for own in receipts.of_experiments(catalog.names) for file in own.files}
    files = dict(_program()) | study.files()
    for table in (*tables, *typeset):
        file = f"{table.parent.name}/{table.name}"
        if file in makers and not receipts.is_untouched(makers[file], file):
            raise InputError(f"{table} has been edited, so no referee would get it; move it away")
        if file in makers:
            files[f"results/expected/{expected_name(table)}"] = table.read_bytes()
    files["reproduce"] = (_STARTER / "reproduce").read_bytes()
    contents = {
        "format_version": _FORMAT_VERSION,
        "nlclaw_version": __version__,
        "experiments": [study.place_of(catalog.entries[name].source) for name in catalog.names],
        "tables": [f"results/{table.parent.name}/{table.name}" for table in tables],
        "checksums": {name: hashlib.sha256(files[name]).hexdigest() for name in sorted(files)},
    }
    files[CONTENTS] = json.dumps(contents, ensure_ascii=False, indent=1).encode()
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name in sorted(files):
            entry = zipfile.ZipInfo(f"{path.stem}/{name}")
            entry.external_attr = (0o100755 if name == "reproduce" else 0o100644) << 16
            archive.writestr(entry, files[name], zipfile.ZIP_DEFLATED)
    print(f"Wrote {path}. Unpack it, and run {path.stem}/reproduce")


def _program() -> Iterator[tuple[str, bytes]]:
    """Laid out as an installed nlclaw is."""
    roots = {
        f"nlclaw/shipped/{name}": SHIPPED / name
        for name in (*_SHIPPED, "requirements.lock", "LICENSE")
    }
    roots |= {f"nlclaw/{own.name}": own for own in PACKAGE.iterdir() if own.name != "shipped"}
    for place, root in (roots | {_PLUGIN: PACKAGE.with_name(_PLUGIN)}).items():
        for path in (root, *root.rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                yield Path("program", place, path.relative_to(root)).as_posix(), path.read_bytes()


class _Study:
    """The user's files. One keeps its path within the working folder, if it lies there."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._other_folders: dict[Path, int] = {}

    def place_of(self, path: Path) -> str:
        """Within the archive."""
        path = Path(os.path.abspath(path))  # noqa: PTH100, since a link keeps its own name
        if path.is_relative_to(Path.cwd()):
            return Path("study", path.relative_to(Path.cwd())).as_posix()
        number = self._other_folders.setdefault(path.parent, len(self._other_folders) + 1)
        return f"elsewhere/{number}/{path.name}"

    def files(self) -> dict[str, bytes]:
        """Where a file names another by a path that leads out of the archive, that is rewritten."""
        files: dict[str, bytes] = {}
        names: dict[Path, dict[str, str]] = {}
        for name in self._catalog.names:
            document = self._catalog.entries[name].experiment.document
            for source, text, target in self._links(name, document):
                files[self.place_of(target)] = target.read_bytes()
                folder = Path(self.place_of(source)).parent
                stated = source.parent / text
                names.setdefault(source, {})[text] = os.path.relpath(self.place_of(stated), folder)
            for source in {place.path for place in document.places.values()}:
                names.setdefault(source, {})
        for source, new in names.items():
            changed = {old: own for old, own in new.items() if os.path.normpath(old) != own}
            copy = _with_names(source, changed).encode() if changed else source.read_bytes()
            files[self.place_of(source)] = copy
        return files

    def _links(self, name: str, document: Document) -> Iterator[tuple[Path, str, Path]]:
        """The file in which a name is written, that name, and a file that it stands for."""
        catalog = self._catalog
        yield from file_names(document)
        for case in catalog.studies(name):
            experiment = catalog.experiment(case)
            for level in catalog.own_levels(case) if experiment.given else ():
                assert experiment.given
                source = document.place_of((*experiment.given.key, "file"))
                assert source
                yield source.path, experiment.given.as_written, given_file(experiment, level)


def _with_names(source: Path, names: dict[str, str]) -> str:
    text = read_text(source, limits.FILE_BYTES)
    for old, new in names.items():
        whole = rf"(?<![\w./-]){re.escape(old)}(?![\w./-])"
        text, count = re.subn(whole, new.replace("\\", r"\\"), text)
        if not count:
            raise InputError(f"{source} names {old}, which lies elsewhere; copy that beside it")
    return text
