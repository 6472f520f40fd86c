"""From a formula's text to a Python syntax tree. The tree is only ever read, never run."""

import ast
import keyword
import re
import unicodedata
import warnings

from nlclaw import limits
from nlclaw.errors import InputError, shortened

_TYPESET = str.maketrans(
    {
        **dict.fromkeys("−–‐‑﹣－", "-"),
        **dict.fromkeys("×·⋅∗", "*"),
        **dict.fromkeys("\u200b\ufeff", ""),
        "÷": "/",
        "∕": "/",
        "≤": "<=",
        "≥": ">=",
        "≠": "!=",
        "^": "**",
    }
)
_SUPERSCRIPTS = re.compile("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
LOGICAL_WORDS = ("and", "or", "not")
# Python's other keywords are ordinary names here; `lambda` is a natural one in this field.
_KEYWORDS = re.compile(rf"\b({'|'.join(set(keyword.kwlist) - {*LOGICAL_WORDS})})\b")
_ESCAPE = "_keyword_"
_DECIMAL = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def canonical_name(name: str) -> str:
    """Python's own spelling of a name: the micro sign and the Greek mu are one letter."""
    return unicodedata.normalize("NFKC", name).removeprefix(_ESCAPE)


def syntax_tree(text: str) -> ast.expr:
    limits.enforce(len(text), limits.FORMULA_CHARACTERS, "characters in a formula")
    source = _SUPERSCRIPTS.sub(lambda m: f"^({unicodedata.normalize('NFKC', m[0])})", text)
    source = _KEYWORDS.sub(rf"{_ESCAPE}\1", " ".join(source.translate(_TYPESET).split()))
    if "#" in source:
        raise InputError(f"'#' is outside the grammar of formulas, in '{shortened(text)}'")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise too_deep() from None
    except (SyntaxError, ValueError) as error:
        reason = getattr(error, "msg", str(error)).partition(". ")[0]
        if "too many nested" in reason:
            raise too_deep() from None
        raise InputError(f"cannot read '{shortened(text)}': {reason}{_hint(source)}") from None
    _check_literals(tree, source.encode())
    return tree


def too_deep() -> InputError:
    return InputError(f"the formula is nested too deeply; the limit is {limits.FORMULA_DEPTH}")


def _check_literals(tree: ast.expr, source: bytes) -> None:
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant):
            literal = source[node.col_offset : node.end_col_offset].decode()
            if not _DECIMAL.fullmatch(literal):
                raise InputError(f"{shortened(literal)} is not a decimal number")


def _hint(source: str) -> str:
    if re.search(rf"\b{_ESCAPE}if\b", source):
        return " (write where(condition, a, b) for a choice)"
    if re.search(r"\b\d+ ?(?![eE][-+]?\d)[^\W\d]", source):
        return " (a product needs its *, as in 2*x)"
    return ""
