"""The sections `diagnostics` and `store`."""

from nlclaw.errors import Key, at_key
from nlclaw.formulas.expression import MEASURES, Expression
from nlclaw.formulas.syntax import names_in
from nlclaw.problem.sections.reader import Reader


def read_diagnostics(reader: Reader) -> dict[str, Expression]:
    """By name. Each has one value at each time, and does not look back."""
    entries = reader.file.diagnostics.items()
    allowed = _of_the_state(reader)
    return {name: reader.formula(("diagnostics", name), text, allowed) for name, text in entries}


def read_stored_fields(reader: Reader) -> dict[str, Expression]:
    """By name."""
    entries = reader.file.store.items()
    return {name: field_of_the_state(reader, ("store", name), text) for name, text in entries}


def read_rate(reader: Reader, name: str) -> Expression:
    """That of an ODE. It may look back too."""
    return with_diagnostics(
        reader, ("odes", name, "rate"), reader.file.odes[name].rate, "delay(...)"
    )


def with_diagnostics(reader: Reader, key: Key, text: str, *more: str) -> Expression:
    """A number of the state, in which a diagnostic's name stands for its formula."""
    named = names_in(text).intersection(reader.file.diagnostics)
    meant = [name for name in named if not reader.declares(name)]
    diagnostics = read_diagnostics(reader) if meant else {}
    formulas = {name: diagnostics[name] for name in meant}
    names = reader.names.extended(formulas, {}) if formulas else reader.names
    with at_key(*key):
        return reader.restricted(names.parse(text), [*_of_the_state(reader), *more], "this")


def _of_the_state(reader: Reader) -> list[str]:
    return [*(f"{name}(...)" for name in ("integral", *MEASURES)), "t", *reader.file.odes]


def field_of_the_state(reader: Reader, key: Key, text: str) -> Expression:
    """A formula that has a value in each cell, and does not look back."""
    return reader.formula(key, text, [name for name in reader.anything if name != "delay(...)"])
