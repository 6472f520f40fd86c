"""The grammar of formulas: which syntax is allowed, and the expression that it means."""

import ast
import copy
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import partial, reduce

from nlclaw.errors import InputError, Key, at_key, shortened, suggestion
from nlclaw.formulas import functions
from nlclaw.formulas.expression import Expression, Late, apply, constant, convolution, variable
from nlclaw.formulas.operations import COMPARISONS
from nlclaw.formulas.syntax import LOGICAL_WORDS, canonical_name, syntax_tree, too_deep
from nlclaw.support import limits

RESERVED = (
    *("abs", "sign", "floor", "sqrt", "exp", "log", "sin", "cos", "tan", "tanh"),
    *("where", "min", "max", "conv", *LOGICAL_WORDS, "pi", "π"),
)
"""This list never grows: any other function's name is free for a user's own use."""
Builder = Callable[[str, list[Expression]], Expression]
"""Makes the expression for a function's name and its arguments."""

_AS_WRITTEN = {
    "memory(...)": "conv(...)",
    "marginal(...)": "integral(..., axis)",
    "cumulative(...)": "an integral with here(...)",
    "pairs(...)": "an integral with here(...)",
    "anywhere(...)": "at(...) of a point that differs from cell to cell",
}
_ARITHMETIC = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
    ast.Mod: "mod",
}
_RELATIONS = {ast.Lt: "less", ast.LtE: "less_equal", ast.Eq: "equal", ast.NotEq: "not_equal"}
_MIRRORED = {ast.Gt: "less", ast.GtE: "less_equal"}


Meanings = dict[str, tuple[dict[str, object], Expression]]
"""A text → the values of the shorthands in it, and its expression for those."""


class Names:
    """The names of one experiment, and the formulas that can be written with them."""

    def __init__(
        self,
        shorthands: Mapping[str, tuple[Key, str | Callable[[], Expression]]],
        axes: Sequence[str],
        components: Collection[str],
        variables: Collection[str],
        kernels: Collection[str],
        memories: Collection[str] = (),
        late: Collection[str] = (),
    ) -> None:
        """`shorthands` gives each name's key, and its formula or a function that makes it.

        `memories` are those of the kernels that are functions of time, and `late` those of the
        parameters whose values are left open.
        """
        self._late = {canonical_name(name): frozenset([name]) for name in late}
        self._shorthands = {canonical_name(name): entry for name, entry in shorthands.items()}
        self._kernels = {canonical_name(name): name for name in kernels}
        self._memories = memories
        self._axes = axes
        self._components = components
        self._known = {
            canonical_name(name): variable(name) for name in (*axes, *components, *variables)
        }
        self._known["pi"] = self._known["π"] = constant(math.pi)
        self._extra_functions: Mapping[str, Builder] = {}
        self._expanding: list[str] = []
        self.spacing: Callable[[], Fraction] | None = None
        """Gives the `dx` that a parameter may hold."""
        self.has_used_spacing = False
        self.earlier: Meanings | None = None
        """What the same file's texts have meant for other values of its parameters."""

    def expand_all(self, but: Collection[str] = ()) -> None:
        """Reads every shorthand, so that a mistake in an unused one is found too."""
        for name in self._shorthands:
            if name not in map(canonical_name, but):
                self._look_up(name, depth=0)

    @property
    def parameter_values(self) -> dict[str, float]:
        """Of all that have been read."""
        names = filter(self._is_parameter, self._shorthands.keys() & self._known.keys())
        return {name: self._known[name].value for name in names}

    def extended(self, values: Mapping[str, Expression], calls: Mapping[str, Builder]) -> "Names":
        """With more names and functions. A user's number keeps its name."""
        names = copy.copy(self)
        own = {name for name, value in self._known.items() if value.is_constant}
        names._known = self._known | {n: value for n, value in values.items() if n not in own}
        names._extra_functions = calls
        names.earlier = None
        return names

    def parse(self, text: str) -> Expression:
        """The expression that a formula's text means."""
        if self.earlier is None:
            return self._parsed(text)
        if text in self.earlier:
            given, expression = self.earlier[text]
            if given == self._values_of(given):
                return expression
        expression = self._parsed(text)
        nodes = ast.walk(syntax_tree(text, self._is_factor))
        names = {canonical_name(node.id) for node in nodes if isinstance(node, ast.Name)}
        self.earlier[text] = self._values_of(names & self._shorthands.keys()), expression
        return expression

    def _values_of(self, names: Iterable[str]) -> dict[str, object]:
        values = {name: self._look_up(name, depth=0) for name in names}
        return {name: (value, value.exact) for name, value in values.items()}

    def _parsed(self, text: str) -> Expression:
        expression = self._convert(syntax_tree(text, self._is_factor), depth=0)
        limits.enforce(len(expression.nodes), limits.FORMULA_OPERATIONS, "operations in a formula")
        if not expression.fold(_is_finite):
            raise InputError(f"'{shortened(text)}' is not finite: it overflows or is undefined")
        return expression

    def number(self, text: str) -> Fraction:
        """The exact value of a formula without variables, or the nearest double if irrational."""
        return _as_number(self.parse(text))

    def _is_factor(self, name: str, inside: str) -> bool:
        """`rho(1 - rho)` is a product, but `rho(x - 1)` and `v(1 - rho)` may be meant as calls."""
        if self._is_function(name) or "," in inside:
            return False
        if not re.search(r"[\w)] ?[-+]", inside):
            return False
        if name in self._shorthands:
            return self._is_parameter(name)
        words = set(re.findall(r"\w+", inside))
        position = (*map(canonical_name, self._axes), "t")
        return name in self._known and (name in position or words.isdisjoint(position))

    def _is_function(self, name: str) -> bool:
        if name in functions.YIELDING:
            return name not in {*self._known, *self._shorthands, *self._kernels}
        return name in functions.NAMES or name in self._extra_functions

    def _is_parameter(self, name: str) -> bool:
        return self._shorthands[name][0][0] == "parameters"

    def _look_up(self, name: str, depth: int) -> Expression:
        if name in self._known:
            return self._known[name]
        if name in self._expanding:
            cycle = [*self._expanding[self._expanding.index(name) :], name]
            raise InputError(f"a cycle of definitions: {' -> '.join(cycle)}")
        if name in self._kernels:
            raise InputError(f"the kernel '{name}' can only stand first in conv({name}, ...)")
        is_in_a_parameter = self._expanding and self._is_parameter(self._expanding[-1])
        if name == "dx" and name not in self._shorthands and is_in_a_parameter and self.spacing:
            self.has_used_spacing = True
            return constant(self.spacing())
        if name not in self._shorthands:
            hint = suggestion(name, [*self._known, *self._shorthands])
            if name in functions.NAMES or name == "e":
                hint = "; write exp(1)" if name == "e" else f"; the function is written {name}(...)"
            raise InputError(f"unknown name '{name}'{hint}")
        key, text = self._shorthands[name]
        self._expanding.append(name)
        with at_key(*key):
            if isinstance(text, str):
                expression = self._convert(syntax_tree(text, self._is_factor), depth + 1)
            else:
                expression = text()
            if self._is_parameter(name):
                late = self._late.get(name) or getattr(expression, "parameters", None)
                expression = Late.named(name, late) if late else constant(_as_number(expression))
            self._known[name] = expression
        self._expanding.pop()
        return self._known[name]

    def _convert(self, node: ast.expr, depth: int) -> Expression:
        if depth > limits.FORMULA_DEPTH:
            raise too_deep()
        convert = partial(self._convert, depth=depth + 1)
        match node:
            case ast.Constant(value=int() | float() as value):
                return constant(Fraction(repr(value)) if value < 1e308 else math.inf)
            case ast.Name(id=name):
                return self._look_up(canonical_name(name), depth)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return convert(operand)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return apply("negative", convert(operand))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return apply("equal", convert(operand), constant(0))
            case ast.UnaryOp(op=ast.Invert()):
                raise InputError("write (not a) for ~a")
            case ast.BinOp(left=ast.Name(id="e"), op=ast.Pow()) if self._is_exponential(node):
                return apply("exp", convert(node.right))
            case ast.BinOp(op=op) if type(op) in _ARITHMETIC:
                return self._chain(node, depth)
            case ast.BoolOp(op=op, values=values):
                join = partial(apply, "multiply" if isinstance(op, ast.And) else "max")
                return reduce(join, (_truth(convert(value)) for value in values))
            case ast.Compare(left=left, ops=ops, comparators=rest):
                terms = [convert(term) for term in (left, *rest)]
                return reduce(partial(apply, "multiply"), map(_compare, ops, terms, terms[1:]))
            case ast.Call(func=ast.Name(id="conv"), args=arguments, keywords=[]):
                return self._convolution(arguments, depth)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self._call(canonical_name(name), arguments, depth)
            case ast.Tuple():
                raise InputError("a comma stands outside a function; decimals take a point: 0.5")
        raise InputError(f"{_description(node)} is outside the grammar of formulas")

    def _chain(self, node: ast.expr, depth: int) -> Expression:
        """a + b + c + … leans to the left; a long sum does not count as deep nesting."""
        links = []
        while isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
            if self._is_exponential(node):
                break
            links.append((_ARITHMETIC[type(node.op)], node.right))
            node = node.left
        result = self._convert(node, depth + 1)
        for operation, right in reversed(links):
            combine = functions.modulo if operation == "mod" else partial(apply, operation)
            result = combine(result, self._convert(right, depth + 1))
        return result

    def _is_exponential(self, node: ast.BinOp) -> bool:
        is_power_of_e = isinstance(node.op, ast.Pow) and getattr(node.left, "id", "") == "e"
        return is_power_of_e and "e" not in {*self._known, *self._shorthands, *self._kernels}

    def _call(self, name: str, arguments: list[ast.expr], depth: int) -> Expression:
        if name == "at":
            operands = [self._convert(argument, depth + 1) for argument in arguments]
            return functions.at_point(operands, self._axes, self._components)
        if not self._is_function(name):
            hint = functions.hint(name)
            if name in self._known or name in self._shorthands:
                hint = f"; write {name} alone for its value, or {name}*(...) for a product"
            if name in map(canonical_name, self._components):
                hint += f"; its value at another point is at({name}, ...)"
            raise InputError(f"unknown function '{name}'{hint}")
        operands = [self._convert(argument, depth + 1) for argument in arguments]
        if name in self._extra_functions:
            return self._extra_functions[name](name, operands)
        if name == "integral":
            return functions.integral(operands, self._axes, partial(_as_written, arguments))
        return functions.call(name, operands, self._axes)

    def _convolution(self, arguments: list[ast.expr], depth: int) -> Expression:
        match arguments:
            case [ast.Name(id=name), integrand]:
                kernel = canonical_name(name)
                if kernel not in self._kernels:
                    hint = suggestion(kernel, self._kernels)
                    raise InputError(f"unknown kernel '{kernel}'{hint}")
                name = self._kernels[kernel]
                operand = self._convert(integrand, depth + 1)
                if name in self._memories:
                    return Expression("memory", [operand], name=name)
                return convolution(name, operand)
        raise InputError("conv takes a kernel's name and a formula of the components")


def plain_call(name: str, operands: list[Expression]) -> Expression:
    """A function of one argument, whose meaning the scheme gives later."""
    functions.check_count(name, len(operands), 1)
    return Expression("call", operands, name=name)


def _as_written(arguments: list[ast.expr]) -> str:
    """An integral's text, which can be read again."""
    return f"integral({', '.join(map(ast.unparse, arguments))})".replace(" ** ", "^")


def _as_number(expression: Expression) -> Fraction:
    if not expression.is_constant:
        raise InputError(f"expected a number, but this depends on {describe(expression.symbols)}")
    if not math.isfinite(expression.value):
        raise InputError("the number is not finite: it overflows or is undefined")
    return Fraction(expression.value) if expression.exact is None else expression.exact


def describe(symbols: Collection[str]) -> str:
    """Symbols as a message names them."""
    kinds = (re.sub(":.*", "(...)", symbol) for symbol in symbols)
    return ", ".join(sorted({_AS_WRITTEN.get(kind, kind) for kind in kinds}))


def _is_finite(node: Expression, operands: list[bool]) -> bool:
    if node.operation == "where":
        return operands[0] and any(operands[1:])
    return all(operands) and (isinstance(node, Late) or math.isfinite(node.value))


def _truth(value: Expression) -> Expression:
    return value if value.operation in COMPARISONS else apply("not_equal", value, constant(0))


def _compare(relation: ast.cmpop, left: Expression, right: Expression) -> Expression:
    if type(relation) in _MIRRORED:
        return apply(_MIRRORED[type(relation)], right, left)
    return apply(_RELATIONS[type(relation)], left, right)


def _description(node: ast.expr) -> str:
    try:
        return f"'{shortened(ast.unparse(node))}'"
    except RecursionError:
        return f"this {type(node).__name__}"
