"""How a name in an experiment is typeset, on the page and in figures alike."""

import re
import unicodedata


def symbol_and_index(name: str) -> tuple[str, str]:
    """The 1 of `U1` and the x of `nu_x` are subscripts."""
    match = re.fullmatch(r"([^\W\d_]+)(?:_(\w+)|(\d+))", name)
    return (match[1], match[2] or match[3]) if match else (name, "")


def letter(name: str) -> str:
    """The Greek letter that a name such as `eta` spells; or else the name."""
    case = "CAPITAL" if name.istitle() else "SMALL"
    try:
        return unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}")
    except KeyError:
        return name
