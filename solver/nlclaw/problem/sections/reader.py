"""Reading the values of one experiment: each with its key, and within what it may depend on."""

import copy
import math
import re
from collections.abc import Callable, Collection, Mapping
from fractions import Fraction
from functools import cache, cached_property, partial
from typing import Any, TypeVar

from nlclaw.errors import InputError, Key, at_key, shortened, suggestion
from nlclaw.formulas.axes import in_order
from nlclaw.formulas.expression import (
    MEASURES,
    NONLOCAL,
    OVER_CELLS,
    ZERO,
    Expression,
    Late,
    constant,
    variable,
)
from nlclaw.formulas.functions import Point
from nlclaw.formulas.grammar import RESERVED, Builder, Names, describe
from nlclaw.formulas.late import with_values
from nlclaw.formulas.syntax import canonical_name
from nlclaw.problem.model.equations import Extent, Kernel, float_box
from nlclaw.problem.schema.keys import ExperimentFile, plain_word
from nlclaw.problem.sections.cell_counts import cell_counts
from nlclaw.problem.sections.nonlocal_terms import NonlocalTerms, needs_rewriting
from nlclaw.support import limits

T = TypeVar("T")

STORED_NAMES = ("time", "bounds", "input")
_NO_AXES = (*STORED_NAMES, "level", "parameter", "quantile", "sample", "dx", "value", "values")
"""Results have these for other coordinates and columns."""
SOLID = "solid_cells"
MARGINAL = "integral(..., axis)"
HERE = "here(...)"
DECLARING_SECTIONS = ("components", "parameters", "define", "kernels", "odes", "fields")


def _is_allowed(symbol: Expression, allowed: Collection[str]) -> bool:
    """Whatever else has a value in each cell may stand where a convolution may."""
    kind = symbol.operation.replace("memory", "delay")
    if kind in OVER_CELLS:
        return "conv(...)" in allowed or (kind == "marginal" and MARGINAL in allowed)
    return (f"{kind}(...)" if kind in NONLOCAL else symbol.symbol) in allowed


def is_by_axis(rules: Any, axes: Collection[str]) -> bool:
    """Whether the key `boundary` has an entry for each axis."""
    return isinstance(rules, dict) and not rules.keys().isdisjoint(axes)


class Reader:
    """Turns the texts of a file into numbers and formulas."""

    def __init__(
        self,
        file: ExperimentFile,
        read_field: Callable[["Reader", str], Expression] = lambda _reader, _name: ZERO,
        level: int = 0,
        values: Mapping[str, float] | None = None,
        late: Collection[str] = (),
    ) -> None:
        """`level` gives `dx` its value, for the parameters that hold it.

        `values` replace some of the file's parameters, of which the `late` ones are left open.
        """
        self.file = file
        self.axes = in_order(file.domain) or ("x",)
        limits.enforce(len(self.axes), limits.AXES, "axes", ("domain",))
        limits.enforce(len(file.components), limits.COMPONENTS, "components", ("components",))
        self._check_declarations()
        self.numbers = ["t", *file.odes, "integral(...)", "delay(...)"]
        """What has one value throughout the domain at each time."""
        self.anything = ["conv(...)", *file.components, *self.axes, *self.numbers]
        """What has a value in each cell."""
        shorthands: dict[str, tuple[Key, str | Callable[[], Expression]]] = {
            name: ((section, name), text)
            for section, entries in (("parameters", file.parameters), ("define", file.define))
            for name, text in entries.items()
        }
        for name, value in (values or {}).items():
            shorthands[name] = ("parameters", name), partial(constant, Fraction(str(value)))
        for name in file.fields:
            shorthands[name] = ("fields", name), partial(read_field, self, name)
        variables = ["t", "u", *file.odes]
        memories = [name for name in file.kernels if self.is_memory(name)]
        self.names = Names(
            shorthands, self.axes, file.components, variables, file.kernels, memories, late
        )
        self.names.spacing = partial(self._spacing, level)
        self._with_all_values = cache(partial(Reader, file, read_field, level, values))

    @cached_property
    def domain(self) -> tuple[Extent, ...]:
        """The interval of each axis, exactly."""
        return self.extents(("domain",), self.file.domain)

    @cached_property
    def start(self) -> Fraction:
        """The time of the initial data."""
        return self.number(("time", "start"), self.file.time.start or "0")

    @cached_property
    def periodic(self) -> list[bool]:
        """For each axis, whether it closes to a ring. That is known before any formula is read."""
        return [plain_word(low) == "periodic" for _, (low, _high) in self.boundary_entries]

    @property
    def boundary_entries(self) -> list[tuple[Key, list[Any]]]:
        """For each axis, a key and what it says of the two sides."""
        rules = self.file.boundary
        entries: list[tuple[Key, Any]] = [(("boundary",), rules)] * len(self.axes)
        if is_by_axis(rules, self.axes):
            entries = self.per_axis(("boundary",), dict.fromkeys(self.axes, "zero") | rules)
        for key, rule in entries:
            if isinstance(rule, list) and len(rule) != 2:
                raise InputError("expected one rule, or [low side, high side]", key)
        return [(key, rule if isinstance(rule, list) else [rule, rule]) for key, rule in entries]

    @cached_property
    def nonlocal_terms(self) -> NonlocalTerms:
        """What rewrites the integrals with `here`, and keeps the kernels that it finds in them."""

        def value_by_name(name: str) -> float:
            return float(self._with_all_values().names.number(name))

        problem = self.axes, self.domain, self.periodic, self.file.odes
        has_an_obstacle = self.file.obstacle is not None
        return NonlocalTerms(
            *problem, has_an_obstacle, partial(with_values, value_by_name=value_by_name)
        )

    def kernel_in_an_integral(self, name: str) -> Kernel:
        """One that was found in a formula. Its name has that integral's text."""
        if name not in self.nonlocal_terms.kernel_formulas:
            self.nonlocal_terms.rewritten(self.names.parse(name.partition("in ")[2]))
        return self.nonlocal_terms.kernel(name)

    @property
    def box(self) -> dict[str, tuple[float, float]]:
        """The same as doubles."""
        return float_box(self.axes, self.domain)

    def along(self, axes: tuple[str, ...]) -> "Reader":
        """One for what has only some of the axes."""
        if axes == self.axes:
            return self
        reader = copy.copy(self)
        reader.domain = tuple(self.domain[self.axes.index(axis)] for axis in axes)
        reader.periodic = [self.periodic[self.axes.index(axis)] for axis in axes]
        reader.axes = axes
        return reader

    def declares(self, name: str) -> bool:
        """Whether the user has given this name a meaning, which wins over any built-in one."""
        sections = ("domain", *DECLARING_SECTIONS)
        return any(name.strip() in getattr(self.file, section) for section in sections)

    def is_memory(self, kernel: str) -> bool:
        """Whether a kernel is one in time."""
        return "t" in (self.file.kernels[kernel].support or ())

    def number(self, key: Key, text: str) -> Fraction:
        """The exact value of a formula of the parameters."""
        with at_key(*key):
            return self.names.number(text)

    def positive(self, key: Key, text: str) -> Fraction:
        """A number above 0."""
        if not float(value := self.number(key, text)) > 0:
            raise InputError(f"must be positive, not {float(value):g}", key)
        return value

    def whole(self, key: Key, text: str, low: int, high: int) -> int:
        """A whole number between two bounds."""
        value = self.number(key, text)
        if value.denominator != 1 or not low <= value <= high:
            cause = f"must be a whole number from {low} to {high}, not {float(value):g}"
            raise InputError(cause, key)
        return int(value)

    def formula(self, key: Key, text: str, allowed: Collection[str]) -> Expression:
        """A formula of what is `allowed`: variables, and nonlocal operations as `conv(...)`."""
        with at_key(*key):
            return self.restricted(self.names.parse(text), allowed, "this")

    def formula_with(
        self,
        key: Key,
        text: str,
        variables: Collection[str],
        calls: Mapping[str, Builder] | None = None,
        values: Mapping[str, Expression] | None = None,
    ) -> Expression:
        """A formula of variables, functions and named values that exist only under this key."""
        known = {name: variable(name) for name in variables} | dict(values or {})
        with at_key(*key):
            formula = self.names.extended(known, calls or {}).parse(text)
            return self.restricted(formula, variables, "this")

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

    def extents(self, key: Key, intervals: Mapping[str, list[str]]) -> tuple[Extent, ...]:
        """An interval for each axis."""
        pairs: list[tuple[Key, list[str]]] = self.per_axis(key, intervals)
        return tuple(self.extent(*pair) for pair in pairs)

    def extent(self, key: Key, ends: list[str]) -> Extent:
        """An interval of positive length."""
        low, high = (self.number(key, end) for end in ends)
        if not 0 < float(high) - float(low) < math.inf:
            interval = f"[{float(low):g}, {float(high):g}]"
            raise InputError(f"the interval {interval} is empty or endless", key)
        return low, high

    def _spacing(self, level: int) -> Fraction:
        """The smallest Δx of a level."""
        pairs = zip(self.domain, cell_counts(self), strict=True)
        return min((high - low) / (cells << level) for (low, high), cells in pairs)

    def restricted(self, formula: Expression, allowed: Collection[str], subject: str) -> Expression:
        """Refuses a formula that depends on more than is `allowed`."""
        if needs_rewriting(formula):
            formula = self.nonlocal_terms.rewritten(formula)
        return self._checked(formula, allowed, subject)

    def _checked(self, formula: Expression, allowed: Collection[str], subject: str) -> Expression:
        changes = {}
        for node in filter(lambda node: node.symbol, formula.nodes):
            kind = node.operation.replace("memory", "delay")
            if derived := re.fullmatch(r"diff\((?:diff\()*(\w+),.*", node.symbol):
                if derived[1] not in self.file.odes:
                    cause = f"diff applies to conv(...), fields and the axes, not to {derived[1]}"
                    raise InputError(f"{cause}; state such a term as diffusion")
                changes[node.symbol] = ZERO
            elif not _is_allowed(node, allowed):
                hint = ", which is for diagnostics and rates only" if kind in MEASURES else ""
                hint += ", which must stand directly within integral(...)" * (kind == "here")
                may = ", ".join(allowed) or "parameters"
                raise InputError(
                    f"{subject} may depend on {may}, but not on {describe([node.symbol])}{hint}"
                )
            elif kind in NONLOCAL:
                if isinstance(node.detail, Point):
                    self._check_point(node.detail)
                inside = allowed if kind == "delay" else self.anything
                inside = [name for name in inside if name != "delay(...)" or name in allowed]
                inside = [name for name in inside if name != HERE] + [HERE] * (kind == "pairs")
                operand = self._checked(node.operands[0], inside, f"the argument of {kind}")
                changes[node.symbol] = node.rebuilt([operand])
        return formula.substitute(changes)

    def _check_point(self, point: Point) -> None:
        for value, (axis, (low, high)) in zip(point.position, self.box.items(), strict=True):
            self.restricted(value, ["t", *self.file.odes], "the point of at")
            is_known = value.is_constant and not isinstance(value, Late)
            if is_known and not low <= value.value <= high:
                cause = (
                    f"{axis} = {value.value:g} lies outside the domain, where only a field is known"
                )
                raise InputError(cause)

    def _check_declarations(self) -> None:
        taken = dict.fromkeys(RESERVED, "a word of the grammar")
        taken["t"] = "the time"
        for section in ("domain", *DECLARING_SECTIONS, "diagnostics", "store"):
            if section == "diagnostics":
                # No formula names a diagnostic, so it must differ only from what is stored.
                stored = (*self.file.components, *self.file.odes, *self.file.domain)
                taken = {name: taken[name] for name in map(canonical_name, stored)}
            for name in getattr(self.file, section):
                key = (section, name)
                canonical = canonical_name(name)
                if not name.isidentifier() or len(name) > 60 or name.startswith("_"):
                    cause = "a name is a letter and up to 59 more letters, digits and underscores"
                    raise InputError(f"'{shortened(name)}' is no name: {cause}", key)
                if canonical in taken:
                    raise InputError(f"'{name}' is already {taken[canonical]}", key)
                if name in self._names_in_results(section):
                    raise InputError(f"'{name}' is reserved in result files", key)
                taken[canonical] = "an axis" if section == "domain" else f"declared under {section}"
            if section == "domain" and "u" in taken:
                raise InputError("'u' is already the argument of the flux", ("domain", "u"))
            if section in DECLARING_SECTIONS:
                taken.setdefault("u", "the argument of the flux")

    def _names_in_results(self, section: str) -> list[str]:
        """Those that the entries of a section would collide with."""
        names = [SOLID] if self.file.obstacle is not None else []
        if section in ("domain", "components", "store", "odes", "diagnostics"):
            names += [*STORED_NAMES, *(f"{axis}_bounds" for axis in self.axes)]
        if section in ("odes", "diagnostics"):
            names.append("level")
        return [*names, *_NO_AXES] if section == "domain" else names
