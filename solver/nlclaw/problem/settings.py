"""The `time`, `scheme` and `mesh` sections."""

import math
from fractions import Fraction

import numpy as np

from nlclaw.errors import InputError, Key
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.grammar import plain_call
from nlclaw.problem.cell_counts import cell_counts
from nlclaw.problem.model import Discretisation, Tableau
from nlclaw.problem.own_step import read_step
from nlclaw.problem.reader import Reader
from nlclaw.problem.schema import OwnFormula, OwnTableau, Regularly, plain_word
from nlclaw.support import limits

# Numbers this close are the same one, written in two ways or computed in floating point.
_ROUND_OFF = Fraction(1, 10**12)
# The default tolerance of the convolution, which must stay below the scheme's own error.
_TOLERANCES = {1: "1e-6", 2: "1e-6", 3: "1e-11", 5: "1e-14"}


def read_times(reader: Reader) -> tuple[Fraction, ...]:
    """The stored times, of which the last is T."""
    section = reader.file.time
    key = ("time", "outputs")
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


def read_discretisation(reader: Reader) -> Discretisation:
    """The choices of the sections `scheme` and `mesh`."""
    scheme = reader.file.scheme
    mesh = reader.file.mesh
    order = reader.number(("scheme", "order"), scheme.order)
    if order not in _TOLERANCES:
        raise InputError(f"must be 1, 2, 3 or 5, not {float(order):g}", ("scheme", "order"))
    key = ("scheme", "convolution_tolerance")
    tolerance = reader.number(key, scheme.convolution_tolerance or _TOLERANCES[int(order)])
    if not 0 <= tolerance < 1:
        raise InputError(f"must be at least 0 and below 1, not {float(tolerance):g}", key)
    theta = mesh_ratio = None
    if scheme.theta and plain_word(scheme.theta) != "auto":
        entries: list[tuple[Key, str]] = reader.per_axis(("scheme", "theta"), scheme.theta)
        theta = tuple(float(reader.positive(*entry)) for entry in entries)
    follows_the_paper = plain_word(scheme.mesh_ratio) == "paper" and not reader.declares(
        scheme.mesh_ratio
    )
    if plain_word(scheme.mesh_ratio) != "auto" and not follows_the_paper:
        mesh_ratio = reader.formula_with(("scheme", "lambda"), scheme.mesh_ratio, ["dx"])
    of_the_mesh = [*reader.axes, *(name for name in ("dx", "lambda") if not reader.declares(name))]
    flux_variables = ["left", "right", "nu", "lambda", "theta", *of_the_mesh]
    # The file's own order need not use what it keeps for the orders of its sweep.
    is_swept = "scheme.order" in reader.file.sweep
    limiter = _name_or_formula(reader, "limiter", ["behind", "ahead", *of_the_mesh], [])
    integrator: str | Tableau | None = (
        _tableau(reader, scheme.integrator)
        if isinstance(scheme.integrator, OwnTableau)
        else scheme.integrator
    )
    return Discretisation(
        cells=cell_counts(reader),
        layout=mesh.layout,
        initial=mesh.initial,
        flux=_name_or_formula(reader, "flux", flux_variables, ["f", "df"]),
        theta=theta,
        mesh_ratio=mesh_ratio,
        follows_the_paper=follows_the_paper,
        kernel_quadrature=scheme.kernel_quadrature,
        convolution_tolerance=float(tolerance),
        order=int(order),
        limiter=None if is_swept and order != 2 else limiter,
        integrator=None if is_swept and order == 1 else integrator,
        engine=scheme.engine,
        step=read_step(reader),
        cfl=_cfl(reader),
        longest_step=_longest_step(reader),
        has_implicit_sources=scheme.sources == "implicit",
    )


def _cfl(reader: Reader) -> float | None:
    scheme = reader.file.scheme
    key = ("scheme", "cfl")
    if scheme.cfl is None:
        return None
    if plain_word(scheme.mesh_ratio) != "auto":
        raise InputError("give either lambda or cfl", key)
    if scheme.step or isinstance(scheme.flux, OwnFormula):
        cause = (
            "no longest step is known for an own flux or step, so it cannot be combined with this"
        )
        raise InputError(f"{cause}; give lambda", key)
    share = float(reader.positive(key, scheme.cfl))
    if share > 1:
        raise InputError(f"must be at most 1, not {share:g}", key)
    return share


def _longest_step(reader: Reader) -> Expression | None:
    scheme = reader.file.scheme
    key = ("scheme", "longest_step")
    if scheme.longest_step is None:
        return None
    if plain_word(scheme.mesh_ratio) != "auto":
        raise InputError("this bounds a step that nlclaw chooses, so leave lambda out", key)
    return reader.formula_with(key, scheme.longest_step, ["dx"])


def _name_or_formula(
    reader: Reader, name: str, variables: list[str], calls: list[str]
) -> str | Expression | None:
    entry = getattr(reader.file.scheme, name)
    if entry is None or isinstance(entry, str):
        return entry
    functions = dict.fromkeys(calls, plain_call)
    key = ("scheme", name, "formula")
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
