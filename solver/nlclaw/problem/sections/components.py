"""The `components` and `odes` sections."""

import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from nlclaw.errors import InputError, Key
from nlclaw.formulas.expression import ONE, ZERO, Expression, Late, constant, variable
from nlclaw.formulas.numerics.extremes import Box, value_range
from nlclaw.formulas.numerics.integrals import integrals
from nlclaw.formulas.numerics.singular import may_be_unbounded
from nlclaw.problem.model.equations import Component, Diffusivities, Ode, Term, is_number
from nlclaw.problem.model.profiles import Profile, profile_range
from nlclaw.problem.schema.keys import TermSection
from nlclaw.problem.sections.diagnostics import read_rate
from nlclaw.problem.sections.inputs import Inputs
from nlclaw.problem.sections.reader import MARGINAL, Reader

# The search for extremes comes close enough to a pole to find values beyond this.
_POLE = 1e4


def first_values(exact: Mapping[str, Expression], start: Fraction) -> dict[str, Expression]:
    """The exact solutions at the start."""
    return {name: formula.substitute({"t": constant(start)}) for name, formula in exact.items()}


def read_component(
    reader: Reader, inputs: Inputs, name: str, defaults: Mapping[str, Expression]
) -> Component:
    """`defaults` are the initial values where the file gives none."""
    section = reader.file.components[name]
    key = ("components", name)
    sigma = inputs.profile(reader, (*key, "sigma"), section.sigma, [f"sigma_{name}", "sigma"])
    least, greatest = profile_range(sigma, reader.box)
    if not least > 0 or not math.isfinite(greatest):
        cause = (
            f"σ must be positive and bounded, but it reaches {greatest if least > 0 else least:g}"
        )
        raise InputError(cause, (*key, "sigma"))
    component = read_equation(reader, name, _initial(reader, inputs, name, defaults), sigma)
    for formula in component.diffusion:
        if formula.is_constant and formula.value < 0:
            cause = f"D must not be negative, and is {formula.value:g}"
            raise InputError(cause, (*key, "diffusion"))
    if name != "u" and "u" in reader.file.components and not inputs.document.has_run:
        _refuse_the_other_u(reader, name)
    return component


def read_equation(reader: Reader, name: str, initial: Profile, sigma: Profile) -> Component:
    """The component with these data, and with the file's formulas."""
    section = reader.file.components[name]
    key = ("components", name)
    own = _own_name(name, sigma)
    terms = [_per_axis(reader, *entry, own) for entry in _term_sections(reader, name)]
    diffusion = [_diffusivity(reader, name, *entry) for entry in _diffusion_texts(reader, name)]
    return Component(
        name,
        initial,
        sigma,
        terms=tuple(tuple(term[axis] for term in terms) for axis in range(len(reader.axes))),
        source=reader.formula((*key, "source"), section.source, reader.anything),
        diffusion=Diffusivities(diffusion),
    )


def _diffusion_texts(reader: Reader, name: str) -> list[tuple[Key, str]]:
    """For each axis. One that a mapping leaves out has none."""
    texts = reader.file.components[name].diffusion
    if isinstance(texts, Mapping):
        texts = dict.fromkeys(reader.axes, "0") | texts
    return reader.per_axis(("components", name, "diffusion"), texts)


def _diffusivity(reader: Reader, name: str, key: Key, text: str) -> Expression:
    allowed = ["u", name, *reader.axes, *reader.numbers, MARGINAL]
    formula = reader.formula(key, text, list(dict.fromkeys(allowed)))
    past = [node for node in formula.nodes if node.operation in ("delay", "memory")]
    if any(not is_number(node, reader.file.odes) for node in past):
        raise InputError("only a number can be delayed in D", key)
    return formula.substitute({name: variable("u")})


def read_ode(
    reader: Reader, name: str, defaults: Mapping[str, Expression], continued: Mapping[str, float]
) -> Ode:
    """One ODE. `defaults` follow from `exact`; `continued` are a solution's values, which win."""
    section = reader.file.odes[name]
    key = ("odes", name)
    rate = read_rate(reader, name)
    if name in continued:
        return Ode(name, continued[name], rate)
    if section.initial is None and name not in defaults:
        raise InputError("this key is required", (*key, "initial"))
    initial = (
        defaults[name].value
        if section.initial is None
        else float(reader.number((*key, "initial"), section.initial))
    )
    return Ode(name, initial, rate)


def _initial(
    reader: Reader, inputs: Inputs, name: str, defaults: Mapping[str, Expression]
) -> Profile:
    source = reader.file.components[name].initial
    key = ("components", name, "initial")
    if source is None:
        if name not in defaults:
            raise InputError("this key is required", key)
        return defaults[name]
    initial = inputs.profile(reader, key, source, [name, "initial"])
    is_averaged = reader.file.mesh.initial == "average" and isinstance(initial, Expression)
    if is_averaged and _diverges(initial, reader.box):  # type: ignore[arg-type]
        raise InputError(
            "the formula has a pole that is not integrable, or too sharp to average", key
        )
    return initial


def _term_sections(reader: Reader, name: str) -> list[tuple[Key, TermSection]]:
    section = reader.file.components[name]
    key = ("components", name)
    if section.fluxes is not None:
        if section.flux is not None or section.velocity is not None:
            raise InputError("this takes the place of 'flux' and 'velocity'", (*key, "fluxes"))
        return [((*key, "fluxes", index), term) for index, term in enumerate(section.fluxes)]
    if section.velocity is not None:
        given = {"flux", "velocity"} & section.model_fields_set
        return [(key, TermSection.model_validate(section.model_dump(include=given)))]
    if section.flux not in (None, "u"):
        cause = "a flux moves nothing without a velocity; for the flux f alone, give 'velocity: 1'"
        raise InputError(cause, (*key, "flux"))
    return []


def _own_name(name: str, sigma: Profile) -> list[str]:
    """The argument of f is σU, so the component's name can stand for it only where σ = 1."""
    return [name] if name != "u" and (sigma == ONE or isinstance(sigma, Late)) else []


def _refuse_the_other_u(reader: Reader, name: str) -> None:
    """In f and in D, u is the component itself, though the system has another of that name."""
    texts = _diffusion_texts(reader, name)
    for key, section in _term_sections(reader, name):
        if "flux" in section.model_fields_set:
            texts += reader.per_axis((*key, "flux"), section.flux)
    for own_key, text in texts:
        if "u" in reader.names.parse(text).symbols:
            raise InputError(
                f"u may mean {name} itself or the component u; write {name} for the one, or give "
                "components.u another name. Only a velocity or a source can hold another component",
                own_key,
            )


def _per_axis(reader: Reader, key: Key, section: TermSection, own: list[str]) -> list[Term]:
    """`own` is the name that may stand for u."""
    fluxes: list[tuple[Key, str]] = reader.per_axis((*key, "flux"), section.flux)
    velocities: list[tuple[Key, str]] = reader.per_axis((*key, "velocity"), section.velocity)
    terms = [
        Term(
            reader.formula(*flux, ["u", *own]).substitute(dict.fromkeys(own, variable("u"))),
            reader.formula(*velocity, reader.anything),
        )
        for flux, velocity in zip(fluxes, velocities, strict=True)
    ]
    if len(terms) > 1 and isinstance(section.velocity, str) and terms[0].velocity != ZERO:
        cause = f"give one formula for each axis: {', '.join(reader.axes)}"
        raise InputError(cause, (*key, "velocity"))
    return terms


def _diverges(formula: Expression, box: Box) -> bool:
    if not may_be_unbounded(formula) or max(map(abs, value_range(formula, box))) < _POLE:
        return False
    return not np.isfinite(integrals(formula, tuple(box.items()))[1])
