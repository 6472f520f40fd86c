"""`nlclaw init`: a study folder in which Snakemake works."""

import json
import shlex
from pathlib import Path

from nlclaw.errors import InputError
from nlclaw.pipeline.shipped import SHIPPED
from nlclaw.problem.schema.keys import json_schema
from nlclaw.scheme.methods.method import NAMES
from nlclaw.support.files import write_text

_STARTER = Path(__file__).with_name("starter_files")


def editor_schema() -> str:
    """The JSON schema of the experiment file."""
    return json.dumps(json_schema(NAMES), indent=2) + "\n"


def write_study(folder: Path) -> str:
    """Overwrites nothing. Returns what to tell the user."""
    sources = {
        "Snakefile": SHIPPED / "Snakefile",
        ".gitignore": _STARTER / "gitignore",
        "config/config.yaml": _STARTER / "config.yaml",
        "config/experiments/starter.yaml": _STARTER / "starter.yaml",
        **{str(path.relative_to(SHIPPED)): path for path in SHIPPED.glob("profiles/*/*.yaml")},
    }
    texts = {name: source.read_text(encoding="utf-8") for name, source in sources.items()}
    texts["Snakefile"] += "\n\n" + (_STARTER / "own_rule.smk").read_text(encoding="utf-8")
    texts["config/experiment.schema.json"] = editor_schema()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} exists and is not a folder")
    if (folder / ".gitignore").exists():
        del texts[".gitignore"]
    if taken := [name for name in texts if (folder / name).exists()]:
        raise InputError(f"{folder} already has {taken[0]}, so nothing was written")
    for name, text in texts.items():
        write_text(folder / name, text)
    return (
        f"Wrote a study in {folder}, with the experiment config/experiments/starter.yaml. Run it:\n"
        f"  cd {shlex.quote(str(folder))}\n"
        "  nlclaw run"
    )
