"""The `boundary` key."""

from typing import Any

from nlclaw.errors import InputError, Key, at_key, suggestion
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.functions import AXES
from nlclaw.problem.model import Boundary, Side
from nlclaw.problem.reader import Reader
from nlclaw.problem.schema import choice, plain_word

_RULES = ("zero", "outflow", "wall", "periodic")


def read_boundary(reader: Reader) -> Boundary:
    boundary = []
    for key, rules in _pairs(reader):
        low, high = (_side(reader, key, rule) for rule in rules)
        if (low.rule == "periodic") != (high.rule == "periodic"):
            raise InputError("periodic must hold on both sides or on neither", key)
        boundary.append((low, high))
    return tuple(boundary)


def periodic_axes(reader: Reader) -> list[bool]:
    """Known before any formula is read."""
    return [plain_word(low) == "periodic" for _, (low, _high) in _pairs(reader)]


def _pairs(reader: Reader) -> list[tuple[Key, list[Any]]]:
    rules = reader.file.boundary
    entries: list[tuple[Key, Any]]
    if isinstance(rules, dict) and set(rules) & (set(AXES) - set(reader.file.components)):
        entries = reader.per_axis(("boundary",), dict.fromkeys(reader.axes, "zero") | rules)
    else:
        entries = [(("boundary",), rules)] * len(reader.axes)
    for key, rule in entries:
        if isinstance(rule, list) and len(rule) != 2:
            raise InputError("expected one rule, or [low side, high side]", key)
    return [(key, rule if isinstance(rule, list) else [rule, rule]) for key, rule in entries]


def _side(reader: Reader, key: Key, rule: Any) -> Side:
    if not isinstance(rule, dict):
        with at_key(*key):
            return Side(choice(rule, _RULES))
    components, allowed = reader.file.components, [*reader.axes, *reader.numbers]
    state: dict[str, Expression] = {}
    inflows: dict[str, Expression] = {}
    for name, value in sorted(rule.items()):
        if name not in components:
            hint = suggestion(name, [*components, *reader.axes])
            if name == "inflow":
                hint = f"; write {{{next(iter(components))}: {{inflow: ...}}}}"
            raise InputError(f"unknown component or axis{hint}", (*key, name))
        match value:
            case str():
                state[name] = reader.formula((*key, name), value, allowed)
                if any(node.operation == "conv" for node in state[name].nonlocals):
                    cause = "a state cannot hold conv, which itself reads the state"
                    raise InputError(f"{cause}; an inflow can", (*key, name))
            case {"inflow": str(text), **rest} if not rest:
                inflows[name] = reader.formula((*key, name, "inflow"), text, allowed)
            case _:
                cause = "expected a formula, or {inflow: formula}"
                raise InputError(cause, (*key, name))
    if missing := [name for name in components if name not in rule]:
        raise InputError(f"a state needs every component, and {missing[0]} is missing", key)
    return Side("state", tuple(state.items()), tuple(inflows.items()))
