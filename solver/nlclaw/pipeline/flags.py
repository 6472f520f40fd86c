"""What a command line for Snakemake asks for, by the flags and profiles that it documents."""

import itertools
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError

_ONLY_LOOKS = re.compile(
    r"-[pkFf]*[nSDlt].*|--(dry-?run|summary|detailed-summary|lint|list\S*"
    r"|dag|d3dag|rulegraph|filegraph|touch|unlock|cleanup\S*|delete\S*|archive|containerize)(=.*)?"
)
_LOCAL_EXECUTORS = (None, "local", "dryrun", "touch")


def only_looks(arguments: Sequence[str]) -> bool:
    """Whether no job will run, as in a dry run."""
    return only_reports(arguments) or any(map(_ONLY_LOOKS.fullmatch, arguments))


def only_reports(arguments: Sequence[str]) -> bool:
    """Whether the results are to be packed as they are."""
    return value_of(arguments, "report") is not None and "--report-after-run" not in arguments


def value_of(arguments: Sequence[str], flag: str, letter: str = "") -> str | None:
    """What follows a flag, in any of its spellings; None if it is not there."""
    for word, following in itertools.pairwise([*arguments, ""]):
        if word == f"--{flag}" or (letter and word == f"-{letter}"):
            return following
        if word.startswith(f"--{flag}="):
            return word.partition("=")[2]
        # A letter that takes a value may follow those that take none, as in -pc4.
        if letter and (joined := re.fullmatch(rf"-[npkFf]*{letter}=?(.*)", word)):
            return joined[1] or following
    return None


def leaves_cores_open(arguments: Sequence[str]) -> bool:
    """Whether it runs on this machine, and nothing says on how many cores."""
    profile = _profile(value_of(arguments, "profile") or os.environ.get("SNAKEMAKE_PROFILE"))
    of_the_workflow = _profile(value_of(arguments, "workflow-profile") or "profiles/default")
    if profile is None:
        return False
    settings = profile | (of_the_workflow or {})
    for flag, letter in (("cores", "c"), ("jobs", "j"), ("executor", "e")):
        settings[flag] = value_of(arguments, flag, letter) or settings.get(flag)
    return settings["executor"] in _LOCAL_EXECUTORS and not (settings["cores"] or settings["jobs"])


def _profile(name: str | None) -> dict[str, Any] | None:
    """Its settings; None if it cannot be found or read."""
    if name in (None, "none"):
        return {}
    home = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config") / "snakemake"
    places = [Path(name), home / name, Path("/etc/xdg/snakemake") / name]
    files = (file for place in places for file in (place, *sorted(place.glob("config*.yaml"))))
    try:
        return dict(YAML(typ="safe").load(next(filter(Path.is_file, files))))
    except (StopIteration, OSError, YAMLError, TypeError, ValueError):
        return None
