"""The cells of level 0, from `mesh.dx` or `mesh.cells`."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Protocol, TypeVar

from nlclaw.errors import InputError, Key
from nlclaw.problem.model.equations import Extent
from nlclaw.problem.schema.keys import ExperimentFile
from nlclaw.support import limits

T = TypeVar("T")

# A length that is this close to a multiple of dx is one.
_ROUND_OFF = Fraction(1, 10**9)
_CELLS_FOR_ACCURACY = 32


class Reader(Protocol):
    """What is needed here of `reader.Reader`, which in turn asks here for the value of `dx`."""

    file: ExperimentFile
    axes: tuple[str, ...]

    @property
    def domain(self) -> tuple[Extent, ...]:
        """The interval of each axis."""

    def positive(self, key: Key, text: str) -> Fraction:
        """A number above 0."""

    def whole(self, key: Key, text: str, low: int, high: int) -> int:
        """A whole number between two bounds."""

    def per_axis(self, key: Key, entries: T | Mapping[str, T]) -> list[tuple[Key, T]]:
        """Each axis's key and entry."""


def cell_counts(reader: Reader) -> tuple[int, ...]:
    """Along each axis."""
    mesh = reader.file.mesh
    if mesh.cells is not None:
        if mesh.dx is not None:
            raise InputError("give either dx or cells", ("mesh", "cells"))
        given: list[tuple[Key, str]] = reader.per_axis(("mesh", "cells"), mesh.cells)
        return tuple(reader.whole(key, text, 1, limits.CELLS) for key, text in given)
    if mesh.dx is None and reader.file.accuracy is not None:
        lengths = [high - low for low, high in reader.domain]
        return tuple(max(2, round(_CELLS_FOR_ACCURACY * size / max(lengths))) for size in lengths)
    if mesh.dx is None and "mesh" not in reader.file.model_fields_set:
        raise InputError("this key is required, or else 'accuracy'", ("mesh",))
    if mesh.dx is None:
        raise InputError("this key is required, or else 'cells'", ("mesh", "dx"))
    entries: list[tuple[Key, str]] = reader.per_axis(("mesh", "dx"), mesh.dx)
    lengths = [high - low for low, high in reader.domain]
    ratios = [size / reader.positive(*e) for e, size in zip(entries, lengths, strict=True)]
    counts = [max(1, round(ratio)) for ratio in ratios]
    for index, (axis, (key, _)) in enumerate(zip(reader.axes, entries, strict=True)):
        limits.enforce(counts[index], limits.CELLS, f"cells along {axis}", key)
        if abs(ratios[index] - counts[index]) > _ROUND_OFF * counts[index]:
            length = lengths[index]
            cause = f"{float(length / ratios[index]):.12g} does not divide the length "
            cause += f"{float(length):g} of the axis {axis}"
            hints = [f"{_written(size)}/{n}" for size, n in zip(lengths, counts, strict=True)]
            hint = hints[index]
            if key == ("mesh", "dx") and len(set(hints)) > 1:
                hint = f"{{{', '.join(map('{}: {}'.format, reader.axes, hints))}}}"
            raise InputError(f"{cause}; {hint} does", key)
    return tuple(counts)


def _written(length: Fraction) -> str:
    """A formula that has this value."""
    for unit, factor in (("", 1.0), ("*pi", math.pi)):
        short = f"{float(length) / factor:g}"
        if math.isclose(float(short) * factor, length, rel_tol=1e-13):
            return short + unit
    return repr(float(length))
