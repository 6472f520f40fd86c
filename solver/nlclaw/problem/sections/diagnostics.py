"""The sections `diagnostics` and `store`."""

from nlclaw.errors import Key, at_key
from nlclaw.formulas.expression import MEASURES, Expression
from nlclaw.formulas.syntax import names_in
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
    return reader.formula(key, text, _of_the_state(reader))


def read_rate(reader: Reader, name: str) -> Expression:
    """That of an ODE. It may look back too, and name a diagnostic."""
    key = ("odes", name, "rate")
    text = reader.file.odes[name].rate
    allowed = [*_of_the_state(reader), "delay(...)"]
    named = [
        own for own in names_in(text) & reader.file.diagnostics.keys() if not reader.declares(own)
    ]
    if not named:
        return reader.formula(key, text, allowed)
    diagnostics = read_diagnostics(reader)
    with at_key(*key):
        names = reader.names.extended({own: diagnostics[own] for own in named}, {})
        return reader.restricted(names.parse(text), allowed, "this")


def _of_the_state(reader: Reader) -> list[str]:
    return [*(f"{name}(...)" for name in ("integral", *MEASURES)), "t", *reader.file.odes]


def field_of_the_state(reader: Reader, key: Key, text: str) -> Expression:
    """One that has a value in each cell."""
    return reader.formula(key, text, [name for name in reader.anything if name != "delay(...)"])
