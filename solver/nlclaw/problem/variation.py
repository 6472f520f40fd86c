"""An experiment with other values of its parameters, and its problem with those left open."""

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, NoReturn

from nlclaw.errors import InputError, shortened, suggestion
from nlclaw.formulas.expression import Late, NeedsValue
from nlclaw.formulas.late import late_numbers, value_of, with_values
from nlclaw.problem.build import build_experiment, rebuilt
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.model.equations import Boundary, Component, Ode, Problem
from nlclaw.problem.sections.boundaries import read_boundary
from nlclaw.problem.sections.components import read_equation
from nlclaw.problem.sections.inputs import Inputs
from nlclaw.problem.sections.reader import Reader
from nlclaw.problem.uses import parameters_in


def with_parameters(experiment: Experiment, values: Mapping[str, Any]) -> Experiment:
    """The experiment with other numbers, or formulas, for some of its parameters."""
    stated = experiment.document.data.get("parameters", {})
    values = {name: _as_scalar(value) for name, value in values.items()}
    for name, value in values.items():
        key = ("parameters", name)
        if name not in stated:
            raise InputError(f"unknown name '{name}'{suggestion(name, stated)}", key)
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not (isinstance(value, str) or (is_number and math.isfinite(value))):
            raise InputError(f"expected a number, not {shortened(value)}", key)
    if any(isinstance(value, str) for value in values.values()):
        return build_experiment(experiment.name, experiment.document.with_parameters(values))
    return rebuilt(replace(experiment, varied={**experiment.varied, **values}))


def _as_scalar(value: Any) -> Any:
    """An array without axes, as a Dataset has them, becomes its number."""
    return value.item() if getattr(value, "ndim", None) == 0 else value


def open_problem(experiment: Experiment) -> Problem:
    """Its problem with late numbers for the varied parameters, as far as those can be late.

    It is the same for all their values. What no step reads, as the initial data, is left out.
    """
    family = experiment.family
    while late := frozenset(experiment.varied.keys() - family.early):
        early = tuple((n, value) for n, value in sorted(experiment.varied.items()) if n not in late)
        key = late, early, experiment.level, experiment.discretisation.cells
        try:
            if key not in family.equations:
                family.equations = {key: _read_equations(experiment, late)}
            equations: _Equations = family.equations[key]
        except NeedsValue as need:
            family.early |= need.parameters
            continue
        # A term that vanishes is no term, and the scheme may then be another.
        values = experiment.problem.values.__getitem__
        if any(value_of(number, values) == 0 for number in equations.numbers):
            return experiment.problem
        return equations.within(experiment.problem)
    return experiment.problem


@dataclass(frozen=True)
class _LateKernel:
    """Stands for a kernel that a step may only convolve with."""

    name: str
    is_memory: bool
    parameters: frozenset[str]

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_") or name == "digest":
            raise AttributeError(name)
        raise NeedsValue(self.parameters)


class _Equations(NamedTuple):
    """The parts of a problem that hold late parameters."""

    late: frozenset[str]
    components: tuple[Component, ...]
    odes: tuple[Ode, ...]
    boundary: Boundary
    kernels: Mapping[str, Any]
    numbers: list[Late]
    """The coefficients in its formulas."""

    def within(self, problem: Problem) -> Problem:
        """The problem, with these in place of its own parts."""
        return replace(
            problem,
            components=self.components,
            odes=self.odes,
            boundary=self.boundary,
            kernels=tuple(self.kernels.get(kernel.name, kernel) for kernel in problem.kernels),
            late=self.late,
        )


def _read_equations(experiment: Experiment, late: frozenset[str]) -> _Equations:
    problem = experiment.problem
    data = experiment.document.as_written()

    def late_in(entries: Iterable[Any]) -> frozenset[str]:
        return late & parameters_in(data, list(entries))

    sections = [*data["components"].values(), *data.get("odes", {}).values()]
    exact = (section.get("exact") for section in sections if problem.manufactured)
    if fixed := late_in([data.get("obstacle"), *exact]):
        raise NeedsValue(fixed)
    inputs = Inputs(experiment.family.document, experiment.level, experiment.choices.get("cells"))
    reader = Reader(experiment.family.file, inputs.field, experiment.level, experiment.varied, late)
    in_data = late_in(section.get("initial") for section in sections)
    components = []
    for component in problem.components:
        in_sigma = late_in([data["components"][component.name].get("sigma")])
        initial = Late.named("#initial", in_data) if in_data else component.initial
        sigma = Late.named("#sigma", in_sigma) if in_sigma else component.sigma
        components.append(read_equation(reader, component.name, initial, sigma))
    odes = []
    for ode in problem.odes:
        rate = reader.formula((), reader.file.odes[ode.name].rate, reader.numbers)
        odes.append(Ode(ode.name, 0.0 if in_data else ode.initial, rate))
    kernels = {
        kernel.name: _LateKernel(kernel.name, kernel.is_memory, own)
        for kernel in problem.kernels
        if (own := late_in([data["kernels"][kernel.name]]))
    }
    equations = _Equations(late, (*components,), (*odes,), read_boundary(reader), kernels, [])
    formulas = [formula for _, formula in equations.within(problem).formulas]
    filled = [with_values(formula, problem.values.__getitem__) for formula in formulas]
    if filled != [formula for _, formula in problem.formulas]:
        raise NeedsValue(late)
    formulas += [term.flux for component in components for term in component.all_terms]
    return equations._replace(numbers=[*{n for formula in formulas for n in late_numbers(formula)}])
