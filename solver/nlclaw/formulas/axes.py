"""The order of the axes, whatever their names."""

from collections.abc import Iterable

_FIRST = ("x", "y", "z")


def in_order(axes: Iterable[str]) -> tuple[str, ...]:
    """x, y and z, and then the others by the alphabet."""
    names = set(axes)
    others = sorted(names.difference(_FIRST), key=lambda name: (name.lower(), name))
    return (*(name for name in _FIRST if name in names), *others)


def is_space(axes: Iterable[str]) -> bool:
    """Whether they are directions in space, which have one unit and are drawn to one scale."""
    return set(axes).issubset(_FIRST)
