"""The `time`, `scheme` and `mesh` sections."""

import math
from fractions import Fraction

import numpy as np

from nlclaw.errors import InputError, Key, at_key
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.grammar import plain_call
from nlclaw.problem.model.equations import (
    DEFAULT_CFL,
    DEFAULT_TIME_TOLERANCE,
    Discretisation,
    Tableau,
)
from nlclaw.problem.schema.keys import OwnFormula, OwnTableau, Regularly, plain_word
from nlclaw.problem.sections.cell_counts import cell_counts
from nlclaw.problem.sections.own_step import read_step
from nlclaw.problem.sections.reader import Reader
from nlclaw.support import limits

# Numbers this close are the same one, written in two ways or computed in floating point.
_ROUND_OFF = Fraction(1, 10**12)
# The default tolerance of the convolution, which must stay below the scheme's own error.
_TOLERANCES = {1: "1e-6", 2: "1e-6", 3: "1e-11", 5: "1e-14"}


def read_times(reader: Reader) -> tuple[Fraction, ...]:
    """The stored times, of which the last is T."""
    section = reader.file.time
    key = ("time", "outputs")
    if section.origin:
        from nlclaw.problem.files.dates import origin_of

        with at_key("time", "unit"):
            origin_of(section, section.origin)
    start = reader.start
    end = reader.number(("time", "end"), section.end)
    if not float(end - start) > 0:
        wanted = f"after the start, {float(start):g}" if section.start else "positive"
        raise InputError(f"must be {wanted}, not {float(end):g}", ("time", "end"))
    if isinstance(section.outputs, Regularly):
        interval = reader.positive((*key, "every"), section.outputs.every)
        count = math.ceil((end - start) / interval)
        limits.enforce(count, limits.STORED_TIMES, "stored times", key)
        times = [start + interval * index for index in range(count)]
    elif section.outputs is None:
        times = [start]
    else:
        limits.enforce(len(section.outputs), limits.STORED_TIMES, "stored times", key)
        times = [reader.number((*key, i), text) for i, text in enumerate(section.outputs)]
    for index, time in enumerate(times):
        if not start - abs(start) * _ROUND_OFF <= time <= end + abs(end) * _ROUND_OFF:
            side = f"before {float(start):g}" if time < start else f"beyond T = {float(end):g}"
            raise InputError(f"the time {float(time):g} lies {side}", (*key, index))
    distinct = [end]
    for time in sorted((max(start, time) for time in times), reverse=True):
        if time < distinct[-1] - abs(distinct[-1]) * _ROUND_OFF:
            distinct.append(time)
    return tuple(reversed(distinct))


def read_order(reader: Reader) -> int:
    """By default 2; but 1 beside a key that names a classical scheme."""
    scheme = reader.file.scheme
    if scheme.order is None:
        is_classical = scheme.flux or scheme.theta or scheme.step or _is_word(reader, "paper")
        return 1 if is_classical else 2
    order = reader.number(("scheme", "order"), scheme.order)
    if order not in _TOLERANCES:
        raise InputError(f"must be 1, 2, 3 or 5, not {float(order):g}", ("scheme", "order"))
    return int(order)


def read_discretisation(reader: Reader) -> Discretisation:
    """The choices of the sections `scheme` and `mesh`."""
    scheme = reader.file.scheme
    mesh = reader.file.mesh
    follows_the_paper = _is_word(reader, "paper")
    flux = scheme.flux or ("lax-friedrichs" if follows_the_paper or scheme.theta else "godunov")
    order = read_order(reader)
    key = ("scheme", "convolution_tolerance")
    tolerance = reader.number(key, scheme.convolution_tolerance or _TOLERANCES[order])
    if not 0 <= tolerance < 1:
        raise InputError(f"must be at least 0 and below 1, not {float(tolerance):g}", key)
    theta = mesh_ratio = None
    if scheme.theta and plain_word(scheme.theta) != "auto":
        entries: list[tuple[Key, str]] = reader.per_axis(("scheme", "theta"), scheme.theta)
        theta = tuple(float(reader.positive(*entry)) for entry in entries)
    if scheme.mesh_ratio and not (_is_word(reader, "auto") or follows_the_paper):
        mesh_ratio = reader.formula_with(("scheme", "lambda"), scheme.mesh_ratio, ["dx"])
    of_the_mesh = [*reader.axes, *(name for name in ("dx", "lambda") if not reader.declares(name))]
    flux_variables = ["left", "right", "nu", "lambda", "theta", *of_the_mesh]
    # The file's own order need not use what it keeps for the orders of its sweep.
    is_swept = any(
        "scheme.order" in keys for keys in (reader.file.sweep, *reader.file.cases.values())
    )
    limiter = _name_or_formula(reader, "limiter", ["behind", "ahead", *of_the_mesh], [])
    integrator: str | Tableau | None = (
        _tableau(reader, scheme.integrator)
        if isinstance(scheme.integrator, OwnTableau)
        else scheme.integrator
    )
    is_viscous = isinstance(flux, str) and plain_word(flux) == "lax-friedrichs"
    return Discretisation(
        cells=cell_counts(reader),
        layout=mesh.layout,
        initial=mesh.initial,
        flux=_name_or_formula(reader, "flux", flux_variables, ["f", "df"]) or str(flux),
        theta=theta,
        mesh_ratio=mesh_ratio,
        follows_the_paper=follows_the_paper,
        kernel_quadrature=scheme.kernel_quadrature,
        convolution_tolerance=float(tolerance),
        order=order,
        limiter=None if is_swept and order != 2 else limiter,
        integrator=None if is_swept and order == 1 else integrator,
        engine=scheme.engine,
        step=read_step(reader),
        cfl=_cfl(reader, is_viscous),
        longest_step=_longest_step(reader),
        has_implicit_sources=scheme.sources == "implicit",
        time_tolerance=_time_tolerance(reader),
        has_viscosity_by_speed=_is_viscosity_by_speed(reader, is_viscous),
        faces=scheme.faces
        or ("point" if is_viscous or follows_the_paper or scheme.step else "passage"),
    )


def _is_word(reader: Reader, word: str) -> bool:
    """Whether `scheme.lambda` is this word, and no name of the user's."""
    text = reader.file.scheme.mesh_ratio
    return text is not None and plain_word(text) == word and not reader.declares(text)


def _fixes_lambda(reader: Reader) -> bool:
    """Whether `scheme.lambda` is a formula or `paper`, so that nlclaw has no step to choose."""
    return bool(reader.file.scheme.mesh_ratio) and not _is_word(reader, "auto")


def _cfl(reader: Reader, is_viscous: bool) -> float | None:
    """None where one λ serves the whole run. A flux whose viscosity holds λ needs that."""
    scheme = reader.file.scheme
    key = ("scheme", "cfl")
    is_own = scheme.step or isinstance(scheme.flux, OwnFormula)
    if scheme.cfl is None:
        return None if scheme.mesh_ratio or is_own or is_viscous else DEFAULT_CFL
    share = float(reader.positive(key, scheme.cfl))
    if share > 1:
        raise InputError(f"must be at most 1, not {share:g}", key)
    return share


def _is_viscosity_by_speed(reader: Reader, is_viscous: bool) -> bool:
    """By default it is where nlclaw chooses both θ and one λ."""
    scheme = reader.file.scheme
    is_given = scheme.theta or scheme.cfl or _fixes_lambda(reader)
    return scheme.viscosity == "by-speed" if scheme.viscosity else is_viscous and not is_given


def _longest_step(reader: Reader) -> Expression | None:
    text = reader.file.scheme.longest_step
    key = ("scheme", "longest_step")
    if text is None:
        return None
    return reader.formula_with(key, text, ["dx"])


def _time_tolerance(reader: Reader) -> float:
    text = reader.file.scheme.time_tolerance
    key = ("scheme", "time_tolerance")
    if text is None:
        return DEFAULT_TIME_TOLERANCE
    tolerance = float(reader.positive(key, text))
    if tolerance >= 1:
        raise InputError(f"must be below 1, not {tolerance:g}", key)
    return tolerance


def _name_or_formula(
    reader: Reader, name: str, variables: list[str], calls: list[str]
) -> str | Expression | None:
    entry = getattr(reader.file.scheme, name)
    if entry is None or isinstance(entry, str):
        return entry
    functions = dict.fromkeys(calls, plain_call)
    key = ("scheme", name, "formula")
    if twice := [axis for axis in reader.axes if variables.count(axis) > 1]:
        raise InputError(f"{twice[0]} has its own meaning here, so rename that axis", key)
    return reader.formula_with(key, entry.formula, dict.fromkeys(variables), functions)


def _tableau(reader: Reader, section: OwnTableau) -> Tableau:
    key = ("scheme", "integrator")
    stages = len(section.b)

    def numbers(texts: list[str], *place: str | int) -> tuple[float, ...]:
        return tuple(float(reader.number((*key, *place, i), t)) for i, t in enumerate(texts))

    limits.enforce(stages, limits.STAGES, "stages", key)
    if len(section.a) != stages or any(
        len(row) not in (index, index + 1, stages) for index, row in enumerate(section.a)
    ):
        raise InputError(
            f"b has {stages} weights, so a needs {stages} rows of {stages}", (*key, "a")
        )
    a = tuple(
        (*numbers(row, "a", i), *[0.0] * (stages - len(row))) for i, row in enumerate(section.a)
    )
    sums = [sum(row) for row in a]
    if section.c and (len(section.c) != stages or not np.allclose(numbers(section.c, "c"), sums)):
        raise InputError(f"c must be the sums of the rows of a, {sums}", (*key, "c"))
    return Tableau(a, numbers(section.b, "b"))
