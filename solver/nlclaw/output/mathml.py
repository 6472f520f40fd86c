"""Formulas as they were written, in MathML, which browsers typeset without any script."""

import ast
import html
from xml.etree import ElementTree

from latex2mathml.converter import convert_to_element
from markupsafe import Markup, escape
from pylatexenc.latex2text import LatexNodes2Text

from nlclaw.errors import InputError
from nlclaw.formulas.syntax import canonical_name, syntax_tree
from nlclaw.output.names import letter, split_at_dollars, symbol_and_index

_LOGIC, _COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(6)
_SIGNS = {
    ast.Add: "+",
    ast.Sub: "−",
    ast.USub: "−",
    ast.UAdd: "+",
    ast.Mod: "mod",
    ast.Lt: "&lt;",
    ast.LtE: "≤",
    ast.Gt: "&gt;",
    ast.GtE: "≥",
    ast.Eq: "=",
    ast.NotEq: "≠",
    ast.And: "∧",
    ast.Or: "∨",
    ast.Not: "¬",
}
_FENCES = {"abs": "||", "floor": "⌊⌋", "ceil": "⌈⌉"}


def formula(text: str) -> Markup:
    """A formula's MathML; or its plain text, if it cannot be read."""
    try:
        return Markup(_render(syntax_tree(text), _SUM))
    except (RecursionError, InputError, LookupError):
        return Markup("<mtext>{}</mtext>").format(text)


def prose(text: str) -> Markup:
    """Text with TeX between dollars."""
    parts = split_at_dollars(text)
    parts[::2] = map(escape, parts[::2])
    parts[1::2] = map(_from_tex, parts[1::2])
    return Markup().join(parts)


def plain_prose(text: str) -> str:
    """The same for a terminal."""
    parts = split_at_dollars(text)
    parts[1::2] = map(LatexNodes2Text().latex_to_text, parts[1::2])
    return "".join(parts)


def _from_tex(source: str) -> Markup:
    """Its MathML, which can neither link nor style; or its plain text, if it cannot be read."""
    try:
        tree = convert_to_element(source)
    except Exception:  # The converter's errors have no common base.
        return escape(f"${source}$")
    for element in tree.iter():
        element.text = element.text and html.unescape(element.text)
        element.attrib = {k: v for k, v in element.items() if k not in ("href", "style", "xmlns")}
    return Markup(ElementTree.tostring(tree, encoding="unicode", method="html"))


def name(text: str) -> Markup:
    """A name's MathML, with its Greek letter and its index."""
    symbol, index = symbol_and_index(text)
    base = Markup("<mi>{}</mi>").format(letter(symbol))
    if not index:
        return base
    subscript = Markup("<mn>{}</mn>").format(index) if index.isdigit() else name(index)
    return Markup("<msub>{}{}</msub>").format(base, subscript)


def indexed(symbol: str, *indices: object) -> Markup:
    """With those of the indices that are there."""
    parts = [name(str(index)) for index in indices if index]
    subscript = Markup("<mo>,</mo>").join(parts)
    if not parts:
        return name(symbol)
    return Markup("<msub>{}<mrow>{}</mrow></msub>").format(name(symbol), subscript)


def _fenced(inner: str, fences: str = "()") -> str:
    return f"<mrow><mo>{fences[0]}</mo>{inner}<mo>{fences[1]}</mo></mrow>"


def _render(node: ast.expr, least_binding: int = _LOGIC) -> str:
    markup, binding = _parts(node)
    if binding >= least_binding:
        return f"<mrow>{markup}</mrow>"
    # A condition that is used as a number gets Iverson's brackets.
    return _fenced(markup, "[]" if binding <= _COMPARISON else "()")


def _parts(node: ast.expr) -> tuple[str, int]:
    match node:
        case ast.Name(id=identifier):
            return name(canonical_name(identifier)), _ATOM
        case ast.UnaryOp(op=ast.Not() as sign, operand=operand):
            return f"<mo>{_SIGNS[type(sign)]}</mo>{_render(operand, _SUM)}", _LOGIC
        case ast.UnaryOp(op=sign, operand=operand):
            return f"<mo>{_SIGNS[type(sign)]}</mo>{_render(operand, _PRODUCT)}", _SUM
        case ast.BinOp(left=left, op=ast.Div(), right=right):
            return f"<mfrac>{_render(left, _SUM)}{_render(right, _SUM)}</mfrac>", _PRODUCT
        case ast.BinOp(left=left, op=ast.Pow(), right=right):
            return f"<msup>{_render(left, _ATOM)}{_render(right, _SUM)}</msup>", _POWER
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            first = _render(left, _SUM if isinstance(left, ast.UnaryOp) else _PRODUCT)
            return f"{first}<mo>⋅</mo>{_render(right, _PRODUCT)}", _PRODUCT
        case ast.BinOp(left=left, op=ast.Mod(), right=right):
            return f"{_render(left, _PRODUCT)}<mo>mod</mo>{_render(right, _POWER)}", _PRODUCT
        case ast.BinOp(left=left, op=sign, right=right):
            return (
                f"{_render(left, _SUM)}<mo>{_SIGNS[type(sign)]}</mo>{_render(right, _PRODUCT)}",
                _SUM,
            )
        case ast.BoolOp(op=sign, values=values):
            return f"<mo>{_SIGNS[type(sign)]}</mo>".join(
                _render(v, _COMPARISON) for v in values
            ), _LOGIC
        case ast.Compare(left=left, ops=signs, comparators=rest):
            pairs = zip(signs, rest, strict=True)
            tail = "".join(
                f"<mo>{_SIGNS[type(sign)]}</mo>{_render(term, _SUM)}" for sign, term in pairs
            )
            return _render(left, _SUM) + tail, _COMPARISON
        case ast.Call(func=ast.Name(id=function), args=arguments):
            return _call(function, arguments), _ATOM
    return f"<mn>{escape(ast.unparse(node))}</mn>", _ATOM


def _call(function: str, arguments: list[ast.expr]) -> str:
    if function == "conv":
        return _fenced(f"{_render(arguments[0])}<mo>∗</mo>{_render(arguments[1], _POWER)}")
    if function == "integral":
        integrand, *axes = arguments
        d = '<mspace width=".2em"/><mi mathvariant="normal">d</mi>'
        inside = _render(integrand, _PRODUCT if axes else _POWER)
        return "<mo>∫</mo>" * max(1, len(axes)) + inside + "".join(d + _render(a) for a in axes)
    if function == "diff":
        sign = f'<msub><mi mathvariant="normal">∂</mi>{_render(arguments[1])}</msub>'
        return sign + _render(arguments[0], _POWER)
    if function == "where":
        condition, then, otherwise = (
            _render(arguments[0]),
            *(_render(a, _SUM) for a in arguments[1:]),
        )
        rows = f"<mtr><mtd>{then}</mtd><mtd><mtext>if&nbsp;</mtext>{condition}</mtd></mtr>"
        rows += f"<mtr><mtd>{otherwise}</mtd><mtd><mtext>otherwise</mtext></mtd></mtr>"
        return f"<mo>{{</mo><mtable>{rows}</mtable>"
    inner = "<mo>,</mo>".join(_render(argument, _SUM) for argument in arguments)
    if function == "sqrt":
        return f"<msqrt>{inner}</msqrt>"
    if function in _FENCES:
        return _fenced(inner, _FENCES[function])
    return f"<mi>{escape(function)}</mi>{_fenced(inner)}"
