"""The `boundary` key."""

from typing import Any

from nlclaw.errors import InputError, Key, at_key, suggestion
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.grammar import describe
from nlclaw.problem.model.equations import (
    Boundary,
    Condition,
    Problem,
    Side,
    has_marginals,
    varying_axes,
)
from nlclaw.problem.schema.keys import BOUNDARY_KEYS, BOUNDARY_WORDS, choice, plain_word
from nlclaw.problem.sections.reader import MARGINAL, Reader, is_by_axis


def read_boundary(reader: Reader) -> Boundary:
    """The two sides of each axis."""
    boundary = []
    for axis, (key, rules) in zip(reader.axes, reader.boundary_entries, strict=True):
        low, high = (_side(reader, key, rule) for rule in rules)
        for _, (_, formula) in (*low.conditions, *high.conditions):
            for node in filter(has_marginals, filter(lambda node: node.symbol, formula.nodes)):
                if axis in varying_axes(node, reader.axes, reader.file.odes):
                    raise InputError(f"on a side of {axis}, a marginal must be along {axis}", key)
        if low.is_periodic != high.is_periodic:
            raise InputError("periodic must hold on both sides or on neither", key)
        boundary.append((low, high))
    return tuple(boundary)


def axes_without_a_rule(rules: Any, problem: Problem) -> list[str]:
    """Those that take the default, given the key `boundary` or None."""
    if rules is None or is_by_axis(rules, problem.axes):
        return [axis for axis in problem.axes if axis not in (rules or ())]
    return []


def _side(reader: Reader, key: Key, rule: Any) -> Side:
    components = sorted(reader.file.components)
    if not isinstance(rule, dict):
        with at_key(*key):
            condition = Condition(choice(rule, (*BOUNDARY_WORDS, "periodic")))
        return Side(tuple((name, condition) for name in components))
    for name in sorted(rule.keys() - components):
        hint = suggestion(name, [*components, *reader.axes])
        if name in BOUNDARY_KEYS:
            hint = f"; write {{{next(iter(reader.file.components))}: {{{name}: ...}}}}"
        raise InputError(f"unknown component or axis{hint}", (*key, name))
    conditions = {name: _condition(reader, (*key, name), rule[name]) for name in sorted(rule)}
    if missing := [name for name in components if name not in rule]:
        raise InputError(f"a state needs every component, and {missing[0]} is missing", key)
    given = {name for name, condition in conditions.items() if condition.key == "value"}
    for name in sorted(given):
        if circular := sorted(conditions[name].formula.symbols & given):
            cause = f"{circular[0]} is itself given on this side, so write its value here; for a "
            cause += f"Robin condition, write {{{name}: {{gradient: ...}}}}"
            raise InputError(cause, (*key, name))
    return Side(tuple(conditions.items()))


def _condition(reader: Reader, key: Key, entry: Any) -> Condition:
    if isinstance(entry, str) and not reader.declares(entry):
        if plain_word(entry) in BOUNDARY_WORDS:
            return Condition(plain_word(entry))
        if plain_word(entry) == "periodic":
            raise InputError("periodic holds for all components or for none", key)
    if isinstance(entry, str):
        return Condition("value", _formula(reader, key, entry, may_convolve=False))
    if isinstance(entry, dict) and len(entry) == 1:
        ((name, text),) = entry.items()
        if name in BOUNDARY_KEYS and isinstance(text, str):
            return Condition(name, _formula(reader, (*key, name), text, name == "inflow"))
    forms = ", ".join([*(f"{{{name}: formula}}" for name in BOUNDARY_KEYS), *BOUNDARY_WORDS])
    raise InputError(f"expected a formula, or {forms}", key)


def _formula(reader: Reader, key: Key, text: str, may_convolve: bool) -> Expression:
    components = reader.file.components
    formula = reader.formula(key, text, [*reader.axes, *components, *reader.numbers, MARGINAL])
    for node in formula.nonlocals:
        if node.operation in ("conv", "anywhere") and not may_convolve:
            cause = f"a state cannot hold {describe([node.symbol])}, which itself reads the state"
            cause += "; an inflow can"
            raise InputError(cause, key)
    outer = [node for node in formula.nodes if node.operation in ("delay", "memory")]
    for node in outer:
        if not node.operands[0].symbols.isdisjoint(components):
            cause = "a component's value on the side cannot be delayed; its integral can"
            raise InputError(cause, key)
        outer += [n for n in node.operands[0].nodes if n.operation in ("delay", "memory")]
    return formula
