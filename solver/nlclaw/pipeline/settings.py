"""The pipeline's configuration: `config/config.yaml` and `--config`."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from nlclaw.errors import InputError, at_key, suggestion
from nlclaw.problem.schema.keys import choice


@dataclass(frozen=True)
class Settings:
    """The keys of the configuration, with their values."""

    experiments: list[str]
    extras: list[str]
    local_seconds: float
    checkpoint_seconds: float | None
    case_figures: bool
    resume_older: bool


def read_settings(config: Mapping[str, Any]) -> Settings:
    """Checks the configuration. Keys that are not like ours are the user's own."""
    known = [field.name for field in fields(Settings)]
    for key in config:
        # A user's own rules may have keys of their own, but one this close is a slip.
        if key not in known and (hint := suggestion(str(key), known, cutoff=0.8)).endswith("?"):
            raise InputError(f"unknown configuration key{hint}", (str(key),))
    experiments = _words(config, "experiments")
    if not experiments:
        raise InputError("name at least one, as in --config experiments=[kk-1d]", ("experiments",))
    with at_key("extras"):
        extras = [choice(word, ("animation", "spacetime")) for word in _words(config, "extras")]
    local_seconds = _seconds(config, "local_seconds")
    return Settings(
        experiments,
        extras,
        10.0 if local_seconds is None else local_seconds,
        _seconds(config, "checkpoint_seconds"),
        _switch(config, "case_figures", True),
        _switch(config, "resume_older", False),
    )


def _words(config: Mapping[str, Any], key: str) -> list[str]:
    value = config.get(key) or []
    return [str(word) for word in (value if isinstance(value, list) else [value])]


def _seconds(config: Mapping[str, Any], key: str) -> float | None:
    try:
        return None if config.get(key) is None else float(config[key])
    except (TypeError, ValueError):
        raise InputError(f"expected a number of seconds, not {config[key]!r}", (key,)) from None


def _switch(config: Mapping[str, Any], key: str, default: bool) -> bool:
    with at_key(key):
        return choice(config.get(key, default), ("true", "false", "yes", "no")) in ("true", "yes")
