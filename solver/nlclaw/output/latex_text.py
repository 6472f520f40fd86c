"""The user's text for pdflatex, with no package."""

import re
import unicodedata

from pylatexenc.latexencode import unicode_to_latex

from nlclaw.output.names import mathtext_fault, split_at_dollars

# What the library leaves as it is, though it could join its neighbours or start an argument.
_GUARDED = {
    **{character: f"{{{character}}}" for character in "[]*-`'"},
    '"': "{''}",
    "|": r"\textbar{}",
}
# The library knows far more, but much of that needs a package or another font encoding.
_IN_THE_BASIC_FONTS = re.compile("[ -~ßøØæÆœŒłŁ–—‘’“”…−×·±≤≥≠≈→∞∂°§α-ξπ-ωΓΔΘΛΞΠΣΥΦΨΩ]")
_ACCENTED = re.compile("[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]")
# Any other command might not be defined, or might do more than set a formula.
_COMMANDS = frozenset(
    """
    alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi pi
    rho varrho sigma tau upsilon phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi
    Psi Omega ell infty partial nabla cdot cdots ldots times pm mp ast star circ le leq ge geq ne
    neq approx sim equiv ll gg in to rightarrow downarrow int sum prod frac sqrt bar hat tilde dot
    overline vec mathrm mathbf mathcal mathit sin cos tan tanh exp log ln min max sup inf lim left
    right langle rangle quad prime
    """.split()  # noqa: SIM905
)


def escape(text: str) -> str:
    """Text that prints as itself. What the basic fonts lack prints as its code point."""
    escaped = "".join(map(_escape_character, unicodedata.normalize("NFC", text)))
    # A lone hyphen needs no braces; two in a row would become a dash.
    return re.sub(r"(?<![-}])\{-\}(?![-{])", "-", escaped)


def prose(text: str) -> str:
    """With its mathematics between dollars, as far as that is sure to compile."""
    parts = split_at_dollars(text)
    parts[::2] = map(escape, parts[::2])
    parts[1::2] = [_formula(part) or escape(f"${part}$") for part in parts[1::2]]
    return "".join(parts)


def _formula(source: str) -> str | None:
    def command(found: re.Match[str]) -> str:
        latex = unicode_to_latex(found[0], unknown_char_warning=False)
        return re.sub(r"\\ensuremath\{(.*)\}", r"\1 ", latex)

    source = re.sub(r"[^ -~]", command, source).strip()
    is_plain = source.isascii() and not re.search(r"[%#&\"]|\^\^|\\[^a-zA-Z,;! |{}]", source)
    if not (is_plain and _COMMANDS.issuperset(re.findall(r"\\([a-zA-Z]+)", source))):
        return None
    formula = f"${source}$"
    return None if mathtext_fault(formula) else formula


def _escape_character(character: str) -> str:
    plain = unicodedata.normalize("NFKD", character)
    kind = unicodedata.decomposition(character)
    if script := {"<super>": "^", "<sub>": "_"}.get(kind.split(" ")[0]):
        return f"${script}{{\\mbox{{\\scriptsize {_escape_character(plain[0])}}}}}$"
    if character.isspace() or not character.isprintable():
        return " "
    known = next(
        filter(_IN_THE_BASIC_FONTS.fullmatch, (character, plain)),
        character if _ACCENTED.fullmatch(plain) else "",
    )
    latex = known and (_GUARDED.get(known) or unicode_to_latex(known, unknown_char_warning=False))
    return latex if latex and latex.isascii() else f"{{[}}U+{ord(character):04X}{{]}}"
