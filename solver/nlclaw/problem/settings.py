"""The `time`, `scheme`, `mesh` and `study` sections."""

import math
from fractions import Fraction

from nlclaw import limits
from nlclaw.errors import InputError, suggestion
from nlclaw.problem.experiment import Published, Study
from nlclaw.problem.reader import Reader
from nlclaw.problem.schema import Regularly
from nlclaw.scheme.model import Discretisation, Extent

# Numbers this close are the same one, written in two ways or computed in floating point.
_ROUND_OFF = Fraction(1, 10**12)


def read_times(reader: Reader) -> tuple[Fraction, ...]:
    section, key = reader.file.time, ("time", "outputs")
    end = reader.positive(("time", "end"), section.end)
    if isinstance(section.outputs, Regularly):
        interval = reader.positive((*key, "every"), section.outputs.every)
        limits.enforce(int(end / interval), limits.STORED_TIMES, "stored times", key)
        times = [interval * index for index in range(math.ceil(end / interval))]
    else:
        limits.enforce(len(section.outputs), limits.STORED_TIMES, "stored times", key)
        times = [reader.number((*key, i), text) for i, text in enumerate(section.outputs)]
    for index, time in enumerate(times):
        if not 0 <= time <= end * (1 + _ROUND_OFF):
            side = "before 0" if time < 0 else f"beyond the end, T = {float(end):g}"
            raise InputError(f"the time {float(time):g} lies {side}", (*key, index))
    distinct = [end]
    for time in sorted(times, reverse=True):
        if time < distinct[-1] * (1 - _ROUND_OFF):
            distinct.append(time)
    return tuple(reversed(distinct))


def read_discretisation(reader: Reader, domain: tuple[Extent, ...]) -> Discretisation:
    scheme, mesh = reader.file.scheme, reader.file.mesh
    tolerance_key = ("scheme", "convolution_tolerance")
    tolerance = reader.number(tolerance_key, scheme.convolution_tolerance)
    if not 0 <= tolerance < 1:
        raise InputError(f"must be at least 0 and below 1, not {float(tolerance):g}", tolerance_key)
    theta, mesh_ratio = (
        None if text.strip().lower() == "auto" else reader.positive(("scheme", name), text)
        for name, text in (("theta", scheme.theta or "auto"), ("lambda", scheme.mesh_ratio))
    )
    return Discretisation(
        cells=_cell_counts(reader, domain),
        layout=mesh.layout,
        initial=mesh.initial,
        flux=scheme.flux,
        theta=float(theta) if theta and scheme.flux == "lax-friedrichs" else None,
        mesh_ratio=mesh_ratio,
        kernel_quadrature=scheme.kernel_quadrature,
        convolution_tolerance=float(tolerance),
        order=reader.whole(("scheme", "order"), scheme.order, 1, 2),
    )


def _cell_counts(reader: Reader, domain: tuple[Extent, ...]) -> tuple[int, ...]:
    counts = []
    entries = reader.per_axis(("mesh", "dx"), reader.file.mesh.dx)
    for (key, text), axis, (low, high) in zip(entries, reader.axes, domain, strict=True):
        spacing = reader.positive(key, str(text))
        ratio = (high - low) / spacing
        limits.enforce(int(ratio), limits.CELLS, f"cells along {axis}", key)
        count = max(1, round(ratio))
        if abs(ratio - count) > 1000 * _ROUND_OFF * count:
            length = float(high - low)
            cause = (
                f"{float(spacing):.12g} does not divide the length {length:g} of the axis {axis}"
            )
            raise InputError(f"{cause}; {length:g}/{count} does", key)
        counts.append(count)
    return tuple(counts)


def read_study(reader: Reader) -> Study:
    file, section = reader.file, reader.file.study
    exact = []
    for name, component in file.components.items():
        key = ("components", name, "exact")
        if component.exact is not None:
            exact.append(reader.formula(key, component.exact, [*reader.axes, "t"]))
        elif section.against == "exact":
            raise InputError("this key is required by 'study.against: exact'", key)
    if (section.against == "reference") != bool(section.reference):
        cause = "'against: reference' and the key 'reference' go together"
        raise InputError(cause, ("study", "reference" if section.reference else "against"))
    if section.abscissa is not None:
        if section.abscissa not in file.sweep:
            hint = suggestion(section.abscissa, file.sweep)
            raise InputError(f"'{section.abscissa}' is not swept{hint}", ("study", "abscissa"))
        for index, value in enumerate(file.sweep[section.abscissa]):
            reader.number(("sweep", section.abscissa, index), str(value))
    return Study(
        levels=reader.whole(("mesh", "levels"), file.mesh.levels, 1, limits.LEVELS),
        against=section.against,
        difference=section.difference,
        label=section.label,
        exact=tuple(exact) if section.against == "exact" else (),
        published=_published(reader),
        abscissa=section.abscissa,
    )


def _published(reader: Reader) -> Published | None:
    if (section := reader.file.study.published) is None:
        return None
    errors, rates = (
        tuple(
            None if text is None else float(reader.number(("study", "published", name, i), text))
            for i, text in enumerate(getattr(section, name))
        )
        for name in ("error", "rate")
    )
    return Published(section.source, errors, rates)
