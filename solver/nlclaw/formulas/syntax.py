"""From a formula's text to a Python syntax tree. The tree is only ever read, never run."""

import ast
import keyword
import re
import unicodedata
import warnings
from collections.abc import Callable
from functools import lru_cache

from nlclaw.errors import InputError, shortened
from nlclaw.support import limits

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
_OTHER_LANGUAGES = {
    r"\.(?=[*/])": "",
    "~=": "!=",
    "&&?": " and ",
    r"(?<=[\w)]) ?\|\|? ?(?=[\w(])": " or ",
    r"\b(?:np|numpy|math)\.": "",
}
_SUPERSCRIPTS = re.compile("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
LOGICAL_WORDS = ("and", "or", "not")
# Python's other keywords are ordinary names here; `lambda` is a natural one in this field.
_KEYWORDS = re.compile(rf"\b({'|'.join(set(keyword.kwlist) - {*LOGICAL_WORDS})})\b")
_ESCAPE = "_keyword_"
_DECIMAL = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_DAY = r"(?:[012]?\d|3[01])"
_DATE = re.compile(
    rf"(?<![\w.])(?:19|20|21)\d\d-(?:[01]\d|[1-9])-{_DAY}(?![\d.*/])"
    rf"|^(?:(?:19|20)\d\d/{_DAY}/{_DAY}|{_DAY}[-.]{_DAY}[-.](?:19|20)\d\d"
    rf"|{_DAY}/{_DAY}/(?!2000)(?:19|20)\d\d)$"
)
_POWER_OF_FUNCTION = re.compile(r"\b((?:sin|cos|tan)h?|ln|log) ?\*\* ?(?:(\d+)|\((\d+)\)) ?\(")
_BEFORE_BRACKET = re.compile(r"(\)|[\w.]+) ?\(")

IsFactor = Callable[[str, str], bool]
"""Whether a name before a bracket, with this text inside, can only be a factor."""


def canonical_name(name: str) -> str:
    """Python's own spelling of a name: the micro sign and the Greek mu are one letter."""
    return unicodedata.normalize("NFKC", name).removeprefix(_ESCAPE)


def names_in(text: str) -> set[str]:
    """All the words of a text that a formula would take for names."""
    plain = _SUPERSCRIPTS.sub(" ", text).translate(_TYPESET)
    words = re.findall(rf"{_DECIMAL.pattern}|(\w+)", plain)
    return {canonical_name(word) for *_, word in words}


def syntax_tree(text: str, is_factor: IsFactor = lambda _name, _inside: False) -> ast.expr:
    """The tree of a formula, in whichever of the allowed spellings it is written."""
    limits.enforce(len(text), limits.FORMULA_CHARACTERS, "characters in a formula")
    return _parsed(_with_products(_in_python(text), is_factor).strip(), text)


@lru_cache(maxsize=256)
def _in_python(text: str) -> str:
    """With Python's signs in place of those of print and of other languages."""
    source = _SUPERSCRIPTS.sub(lambda m: f"^({unicodedata.normalize('NFKC', m[0])})", text)
    source = _KEYWORDS.sub(rf"{_ESCAPE}\1", " ".join(source.translate(_TYPESET).split()))
    if date := _DATE.search(source):
        cause = (
            f"{date[0]} looks like a date, and would be read as arithmetic; give a number, such "
        )
        raise InputError(f"{cause}as the days or seconds since the start")
    if "#" in source:
        raise InputError(f"'#' is outside the grammar of formulas, in '{shortened(text)}'")
    for pattern, replacement in _OTHER_LANGUAGES.items():
        source = re.sub(pattern, replacement, source)
    return _with_powers_last(source)


@lru_cache(maxsize=256)
def _parsed(source: str, text: str) -> ast.expr:
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise too_deep() from None
    except (SyntaxError, ValueError) as error:
        reason = getattr(error, "msg", str(error)).partition(". ")[0]
        if "leading zeros" in reason:
            reason = "drop the leading zero of a whole number"
        if "too many nested" in reason:
            raise too_deep() from None
        raise InputError(f"cannot read '{shortened(text)}': {reason}{_hint(source)}") from None
    _check_literals(tree, source.encode())
    return tree


def too_deep() -> InputError:
    """The error for a formula that is nested beyond the limit."""
    return InputError(f"the formula is nested too deeply; the limit is {limits.FORMULA_DEPTH}")


def _partner(source: str, bracket: int) -> int:
    """Where the bracket that matches this one stands; or else the text's end on that side."""
    step = 1 if source[bracket] == "(" else -1
    depth = 0
    for index in range(bracket, len(source) if step > 0 else -1, step):
        depth = depth + (source[index] == "(") - (source[index] == ")")
        if not depth:
            break
    return index


def _with_powers_last(source: str) -> str:
    """sin^2(x) is sin(x)^2."""
    while found := _POWER_OF_FUNCTION.search(source):
        end = _partner(source, found.end() - 1) + 1
        call = found[1] + source[found.end() - 1 : end]
        source = f"{source[: found.start()]}({call}**{found[2] or found[3]}){source[end:]}"
    return source


def _with_products(source: str, is_factor: IsFactor) -> str:
    """x(1 - x) is x*(1 - x). After / or ^, people differ on where such a product ends."""
    for found in reversed(list(_BEFORE_BRACKET.finditer(source))):
        word = found[1]
        bracket = found.end() - 1
        if word != ")" and not _DECIMAL.fullmatch(word):
            inside = source[bracket + 1 : _partner(source, bracket)]
            if word in LOGICAL_WORDS or not is_factor(canonical_name(word), inside):
                continue
        before = source[: _partner(source, found.start()) if word == ")" else found.start()]
        before = re.sub(r"\w+ ?$", "", before) if word == ")" else before
        if inverse := re.search(r"\b((?:sin|cos|tan)h?) ?\*\* ?-? ?$", before):
            name = inverse[1]
            raise InputError(f"write a{name}(x) for the inverse of {name}, or {name}(x)^n")
        # A whole exponent ends where it does on paper: x^2(1 - x).
        if re.search(r"/ ?[-+]? ?$" if word.isdigit() else r"(/|\*\*) ?[-+]? ?$", before):
            raise InputError(
                f"'{shortened(source.replace('**', '^'))}' can be read in two ways; give the "
                "product its *, and brackets as in 1/(x*(1 - x)) or (1/x)*(1 - x)"
            )
        source = f"{source[:bracket]}*{source[bracket:]}"
    return source


def _check_literals(tree: ast.expr, source: bytes) -> None:
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant):
            literal = source[node.col_offset : node.end_col_offset].decode()
            if not _DECIMAL.fullmatch(literal):
                raise InputError(f"{shortened(literal)} is not a decimal number")


def _hint(source: str) -> str:
    if re.search(rf"\b{_ESCAPE}if\b", source):
        return " (write where(condition, a, b) for a choice)"
    if "|" in source:
        return " (write abs(x) for |x|)"
    if re.search(r"\b\d+ ?(?![eE][-+]?\d)[^\W\d]|\) ?\w", source):
        return " (a product needs its *, as in 2*x)"
    return ""
