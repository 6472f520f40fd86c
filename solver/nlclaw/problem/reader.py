"""Reading the values of one experiment: each with its key, and within what it may depend on."""

import math
from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import TypeVar

from nlclaw import limits
from nlclaw.errors import InputError, Key, at_key, shortened, suggestion
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.grammar import RESERVED, Names, describe
from nlclaw.formulas.syntax import canonical_name
from nlclaw.problem.schema import ExperimentFile
from nlclaw.scheme.model import Extent

T = TypeVar("T")

AXES = ("x", "y", "z")
_STORED_NAMES = ("time", "bounds", "input", *(f"{axis}_bounds" for axis in AXES))


class Reader:
    def __init__(self, file: ExperimentFile) -> None:
        self.file = file
        self.axes = AXES[: max(1, len(file.domain))]
        for axis in file.domain:
            if axis not in self.axes:
                cause = "the axes are x; x and y; or x, y and z"
                raise InputError(f"unknown axis: {cause}", ("domain", axis))
        limits.enforce(len(file.components), limits.COMPONENTS, "components", ("components",))
        self._check_declarations()
        shorthands = {
            name: ((section, name), text)
            for section, entries in (("parameters", file.parameters), ("define", file.define))
            for name, text in entries.items()
        }
        self._names = Names(shorthands, [*self.axes, "t", "u", *file.components], file.kernels)

    def number(self, key: Key, text: str) -> Fraction:
        with at_key(*key):
            return self._names.number(text)

    def positive(self, key: Key, text: str) -> Fraction:
        if not float(value := self.number(key, text)) > 0:
            raise InputError(f"must be positive, not {float(value):g}", key)
        return value

    def whole(self, key: Key, text: str, low: int, high: int) -> int:
        value = self.number(key, text)
        if value.denominator != 1 or not low <= value <= high:
            cause = f"must be a whole number from {low} to {high}, not {float(value):g}"
            raise InputError(cause, key)
        return int(value)

    def formula(self, key: Key, text: str, variables: Collection[str]) -> Expression:
        """A formula of `variables`, among which "conv" allows convolutions."""
        with at_key(*key):
            expression = self._names.parse(text)
        convolutions = expression.convolutions if "conv" in variables else []
        _restrict(key, expression.symbols - {c.symbol for c in convolutions}, variables, "this")
        for convolution in convolutions:
            inside = convolution.operands[0].symbols
            _restrict(key, inside, self.file.components, "the second argument of conv")
        return expression

    def per_axis(self, key: Key, entries: T | Mapping[str, T]) -> list[tuple[Key, T]]:
        """Each axis's key and entry, from one entry for all or from a mapping."""
        if not isinstance(entries, Mapping):
            return [(key, entries)] * len(self.axes)
        for axis in entries:
            if axis not in self.axes:
                raise InputError(f"unknown axis{suggestion(axis, self.axes)}", (*key, axis))
        if missing := [axis for axis in self.axes if axis not in entries]:
            raise InputError(f"the axis {missing[0]} is missing", key)
        return [((*key, axis), entries[axis]) for axis in self.axes]

    def box(self, key: Key, intervals: Mapping[str, list[str]]) -> tuple[Extent, ...]:
        extents = []
        pairs: list[tuple[Key, list[str]]] = self.per_axis(key, intervals)
        for axis_key, ends in pairs:
            low, high = (self.number(axis_key, end) for end in ends)
            if not 0 < float(high) - float(low) < math.inf:
                interval = f"[{float(low):g}, {float(high):g}]"
                raise InputError(f"the interval {interval} is empty or endless", axis_key)
            extents.append((low, high))
        return tuple(extents)

    def _check_declarations(self) -> None:
        taken = dict.fromkeys(RESERVED, "a word of the grammar")
        taken |= dict.fromkeys(self.axes, "an axis") | {"t": "the time"}
        for section in ("components", "parameters", "define", "kernels"):
            for name in getattr(self.file, section):
                key, canonical = (section, name), canonical_name(name)
                if not name.isidentifier() or len(name) > 60 or name.startswith("_"):
                    cause = "a name is a letter and up to 59 more letters, digits and underscores"
                    raise InputError(f"'{shortened(name)}' is no name: {cause}", key)
                if canonical in taken:
                    raise InputError(f"'{name}' is already {taken[canonical]}", key)
                if section == "components" and name in _STORED_NAMES:
                    raise InputError(f"'{name}' is reserved in result files", key)
                taken[canonical] = f"declared under {section}"
            taken.setdefault("u", "the argument of the flux")


def _restrict(key: Key, used: Collection[str], allowed: Collection[str], subject: str) -> None:
    if stray := set(used) - set(allowed):
        cause = f"{subject} may depend on {', '.join(allowed)}, but not on {describe(stray)}"
        raise InputError(cause, key)
