"""How a name in an experiment is typeset, on the page, in figures and in LaTeX alike."""

import re
import unicodedata

from nlclaw.problem.schema.keys import plain_word
from nlclaw.problem.sections.sweeps import CASE
from nlclaw.problem.variants import short_key

_CHOICES = ("scheme.flux", "scheme.limiter", "scheme.integrator")
_PROPER_NAMES = {
    plain_word(name): name
    for name in (
        *("Lax–Friedrichs", "Godunov", "Rusanov", "Engquist–Osher"),
        *("MC", "van Leer", "Euler", "Heun", "SSP-RK3", "RK4"),
    )
}
_BETWEEN_DOLLARS = re.compile(r"(?<!\\)\$(?!\s)([^$]+)(?<![\s\\])\$(?!\d)")
_DISPLAYED = re.compile(r"\$\$\s*([^$]+?)\s*\$\$")


def symbol_and_index(name: str) -> tuple[str, str]:
    """The 1 of `U1` and the x of `nu_x` are subscripts."""
    match = re.fullmatch(r"([^\W\d_]+)(?:_(\w+)|(\d+))", name)
    return (match[1], match[2] or match[3]) if match else (name, "")


def letter(name: str) -> str:
    """The Greek letter that a name such as `eta` spells; or else the name."""
    if name == "eps":
        return "ε"
    case = "CAPITAL" if name.istitle() else "SMALL"
    try:
        return unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}")
    except KeyError:
        return name


def spelled(key: str, value: str) -> str:
    """A built-in choice as a paper names it; and any other value as it is."""
    return _PROPER_NAMES.get(plain_word(value), value) if key in _CHOICES else value


def typeset(key: str) -> str:
    """A swept key or a variable, as mathematics if it is one letter with any index."""
    name = short_key(key)
    if key == "mesh.dx":
        return r"$\Delta x$"
    symbol, index = map(letter, symbol_and_index(name))
    if not re.fullmatch("[A-Za-zΑ-Ωα-ω] [A-Za-z0-9α-ω]*", f"{symbol} {index}"):
        return name.replace("$", r"\$")
    return f"${symbol}_{{{index}}}$" if index else f"${symbol}$"


def speaks_for_itself(key: str, value: str) -> bool:
    """Whether a setting is shown without its key, as are a flux's name and a whole section."""
    return key in _CHOICES or value.startswith("{")


def setting_as_prose(key: str, value: str) -> str:
    """As `key = value`, but for a case's name and for what speaks for itself."""
    if key == CASE:
        return value
    if re.fullmatch(r"-?\d*\.\d{7,}(e-?\d+)?", value):
        value = f"{float(value):.6g}"
    plain = spelled(key, value).replace("$", r"\$")
    if speaks_for_itself(key, value):
        return plain.strip("{}")
    return f"{typeset(key)} = {plain}"


def split_at_dollars(text: str) -> list[str]:
    """Plain text and TeX in turn. As in Pandoc, dollars have no blank on their inner sides."""
    parts = _BETWEEN_DOLLARS.split(_DISPLAYED.sub(r"$\1$", text))
    parts[::2] = [part.replace(r"\$", "$") for part in parts[::2]]
    return parts


def mathtext_fault(text: str) -> str | None:
    """Why Matplotlib cannot typeset what stands between its dollars; None if it can."""
    from matplotlib.mathtext import MathTextParser

    try:
        MathTextParser("path").parse(text)
    except ValueError as error:
        return str(error).strip().splitlines()[-1]
    return None
