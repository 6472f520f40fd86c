"""Hooks of MkDocs, which bring the README and the files that the manual links to into the site."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[1]
LINKED = (
    "config/README.md",
    "config/*.json",
    "config/experiments/*.yaml",
    "results/expected/*.csv",
    "CHANGELOG.md",
    "LICENSE",
    "CITATION.cff",
)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """The README becomes the first page. The other files keep their paths."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("docs/", "")
    files.append(File.generated(config, "index.md", content=readme))
    for path in (path for pattern in LINKED for path in ROOT.glob(pattern)):
        place = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, place, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """In the repository, links lead into and out of docs/. On the site, that folder is the root."""
    outside = re.sub(r"\]\(\.\./(config/|results/|CHANGELOG)", r"](\1", markdown)
    return outside.replace("](../docs/", "](../")
