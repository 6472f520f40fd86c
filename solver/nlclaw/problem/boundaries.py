"""The `boundary` key."""

from typing import Any

from nlclaw.errors import InputError, Key, at_key, suggestion
from nlclaw.problem.reader import AXES, Reader
from nlclaw.problem.schema import choice
from nlclaw.scheme.model import Boundary, Side

_RULES = ("zero", "outflow", "wall", "periodic")


def read_boundary(reader: Reader) -> Boundary:
    rules = reader.file.boundary
    entries: list[tuple[Key, Any]]
    if isinstance(rules, dict) and set(rules) & (set(AXES) - set(reader.file.components)):
        entries = reader.per_axis(("boundary",), dict.fromkeys(reader.axes, "zero") | rules)
    else:
        entries = [(("boundary",), rules)] * len(reader.axes)
    return tuple(_pair(reader, key, rule) for key, rule in entries)


def _pair(reader: Reader, key: Key, rules: Any) -> tuple[Side, Side]:
    if not isinstance(rules, list):
        rules = [rules, rules]
    if len(rules) != 2:
        raise InputError("expected one rule, or [low side, high side]", key)
    low, high = (_side(reader, key, rule) for rule in rules)
    if (low.rule == "periodic") != (high.rule == "periodic"):
        raise InputError("periodic must hold on both sides or on neither", key)
    return low, high


def _side(reader: Reader, key: Key, rule: Any) -> Side:
    if not isinstance(rule, dict):
        with at_key(*key):
            return Side(choice(rule, _RULES))
    components = reader.file.components
    for name, value in rule.items():
        if name not in components:
            hint = suggestion(name, [*components, *reader.axes])
            raise InputError(f"unknown component or axis{hint}", (*key, name))
        if not isinstance(value, str):
            raise InputError("expected a number", (*key, name))
    if missing := [name for name in components if name not in rule]:
        raise InputError(f"a state needs every component, and {missing[0]} is missing", key)
    state = ((name, float(reader.number((*key, name), rule[name]))) for name in sorted(rule))
    return Side("state", tuple(state))
