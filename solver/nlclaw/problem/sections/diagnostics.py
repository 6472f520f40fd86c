"""The sections `diagnostics` and `store`."""

from nlclaw.errors import Key
from nlclaw.formulas.expression import MEASURES, Expression
from nlclaw.problem.sections.reader import Reader


def read_diagnostics(reader: Reader) -> dict[str, Expression]:
    """By name."""
    entries = reader.file.diagnostics.items()
    return {
        name: number_of_the_state(reader, ("diagnostics", name), text) for name, text in entries
    }


def read_stored_fields(reader: Reader) -> dict[str, Expression]:
    """By name."""
    entries = reader.file.store.items()
    return {name: field_of_the_state(reader, ("store", name), text) for name, text in entries}


def number_of_the_state(reader: Reader, key: Key, text: str) -> Expression:
    """A formula that has one value at each time, and does not look back."""
    allowed = [*(f"{name}(...)" for name in ("integral", *MEASURES)), "t", *reader.file.odes]
    return reader.formula(key, text, allowed)


def field_of_the_state(reader: Reader, key: Key, text: str) -> Expression:
    """One that has a value in each cell."""
    return reader.formula(key, text, [name for name in reader.anything if name != "delay(...)"])
