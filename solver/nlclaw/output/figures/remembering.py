"""Matplotlib typesets each label and cuts down each font anew for every figure.

The cases of a sweep repeat nearly all of them, and remembering saves nearly half the time. It
changes no byte of a file. Matplotlib has no setting for this, and its internals change even between
patch releases, so they are replaced only in the releases that were tested.
"""

import io
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from typing import Any
from unittest.mock import patch

import matplotlib as mpl
from matplotlib.font_manager import FontManager, FontProperties
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text

TESTED_RELEASES = ("3.11.1", "3.11.2")


@contextmanager
def remembering_text() -> Iterator[None]:
    """Only for figures that all have one style."""
    with ExitStack() as stack:
        if mpl.__version__ in TESTED_RELEASES:
            for owner, name, key in _METHODS:
                stack.enter_context(patch.object(owner, name, _by_key(getattr(owner, name), key)))
            stack.enter_context(_remembering_subsets())
        yield


def _by_key(method: Callable[..., Any], key: Callable[..., Hashable]) -> Callable[..., Any]:
    known: dict[Hashable, Any] = {}

    def remembered(*arguments: Any, **options: Any) -> Any:
        if (found := key(*arguments, **options)) not in known:
            known[found] = method(*arguments, **options)
        return known[found]

    return remembered


def _font(properties: FontProperties) -> Hashable:
    """By value, since the object can change."""
    return tuple(vars(properties).items())


def _layout(text: Any, renderer: object) -> tuple[Any, ...]:
    wording = text._get_wrapped_text(), text.get_parse_math(), _font(text.get_fontproperties())
    placing = text.get_ha(), text.get_va(), text._get_multialignment(), text.get_linespacing()
    turning = text.get_rotation(), text.get_rotation_mode()
    return type(renderer), text.get_figure(root=True).dpi, wording, placing, turning


def _formula(parser: Any, text: str, dpi: float, font: FontProperties, **options: Any) -> Hashable:
    return parser._output_type, text, dpi, _font(font), *options.items()


_METHODS: list[tuple[type, str, Callable[..., Hashable]]] = [
    (Text, "_get_layout", _layout),
    (MathTextParser, "parse", _formula),
    (
        FontManager,
        "_find_fonts_by_props",
        lambda _, font, **options: (_font(font), *options.items()),
    ),
]


def _remembering_subsets() -> Any:
    from matplotlib.backends import _backend_pdf_ps as embedding

    subset_of, as_file = embedding.get_glyphs_subset, embedding.font_as_file

    def with_bytes(font: Any, glyphs: Any) -> Any:
        with subset_of(font, set(glyphs)) as subset:
            return nullcontext(subset._replace(font=as_file(subset.font).getvalue()))

    return patch.multiple(
        embedding,
        get_glyphs_subset=_by_key(with_bytes, lambda font, glyphs: (font, frozenset(glyphs))),
        font_as_file=io.BytesIO,
    )
