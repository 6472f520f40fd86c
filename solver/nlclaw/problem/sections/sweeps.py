"""The sections `sweep` and `cases`: which keys vary, and over what."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from nlclaw.errors import InputError, Key, suggestion
from nlclaw.problem.schema.keys import Range
from nlclaw.problem.sections.reader import Reader
from nlclaw.problem.uses import parameters_in
from nlclaw.support import limits

CASE = "case"
"""The swept key whose values are the names under `cases`."""
SOLUTIONS = "solutions"
"""A named case's key for data that take the place of its solves."""


def swept_values(reader: Reader) -> dict[str, list[Any]]:
    """By key. A range has become its numbers."""
    file = reader.file
    values: dict[str, list[Any]] = {CASE: list(file.cases)} if file.cases else {}
    for key, entry in file.sweep.items():
        if key == CASE:
            raise InputError("write the cases under the key cases", ("sweep", key))
        values[key] = _spread(reader, ("sweep", key), entry) if isinstance(entry, Range) else entry
    return values


def check_swept(reader: Reader, name: str | None, key: Key) -> None:
    """Refuses a name that is not that of a swept key."""
    if name is not None and name not in (swept := swept_values(reader)):
        raise InputError(f"'{name}' is not swept{suggestion(name, swept)}", key)


def changed_keys(data: Mapping[str, Any]) -> dict[Key, str]:
    """Each dotted key that differs between the cases of a document, by where that is written."""
    keys: dict[Key, str] = {("sweep", key): key for key in data.get("sweep", {})}
    for name, changes in data.get("cases", {}).items():
        keys |= {("cases", name, key): key for key in changes if key != SOLUTIONS}
    return keys


def has_cases(data: Mapping[str, Any]) -> bool:
    """Whether a document stands for several studies."""
    return bool(data.get("sweep") or data.get("cases"))


def plain_number(reader: Reader, text: str) -> float | None:
    """The value of a text, unless it is no number or could differ from case to case."""
    file = reader.file
    changed = changed_keys({"sweep": file.sweep, "cases": file.cases}).values()
    for name in parameters_in({"parameters": file.parameters, "define": file.define}, text):
        if "parameters" in changed or f"parameters.{name}" in changed:
            return None
    try:
        return float(reader.number((), text))
    except InputError:
        return None


def _spread(reader: Reader, key: Key, entry: Range) -> list[str]:
    first = reader.number((*key, "from"), entry.first)
    last = reader.number((*key, "to"), entry.last)
    count = reader.whole((*key, "count"), entry.count, 2, limits.SWEEP_CASES)
    shares = [Fraction(index, count - 1) for index in range(count)]
    if entry.spacing == "linear":
        values = [float(first + share * (last - first)) for share in shares]
    elif first * last > 0:
        values = [float(first * (last / first) ** share) for share in shares]
    else:
        raise InputError("equal ratios need two ends of one sign", (*key, "spacing"))
    return [f"{value:.12g}" for value in values]
