"""An experiment with other values of its parameters, and its problem with those left open."""

import math
import numbers
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, NoReturn

from nlclaw.errors import InputError, NoDerivative, shortened, suggestion
from nlclaw.formulas.expression import Expression, Late, NeedsValue
from nlclaw.formulas.late import late_numbers, late_parameters, value_of, with_values
from nlclaw.problem.build import build_experiment, rebuilt
from nlclaw.problem.experiment import DERIVATIVE, Diagnostics, Experiment
from nlclaw.problem.model.equations import Kernel, Ode
from nlclaw.problem.model.profiles import as_formula
from nlclaw.problem.sections.boundaries import read_boundary
from nlclaw.problem.sections.components import read_equation
from nlclaw.problem.sections.diagnostics import read_diagnostics, read_rate, read_stored_fields
from nlclaw.problem.sections.inputs import Inputs
from nlclaw.problem.sections.kernels import read_kernel
from nlclaw.problem.sections.measurements import COST, read_cost, read_model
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


def fitted(experiment: Experiment, values: Sequence[float]) -> Experiment:
    """The experiment with these values for the parameters of its fit."""
    assert experiment.fit
    return with_parameters(experiment, dict(zip(experiment.fit.names, values, strict=True)))


def kernel_with(experiment: Experiment, name: str, values: Mapping[str, float]) -> Kernel:
    """One of its kernels for other values, without reading the rest of the file again."""
    return read_kernel(*_reading(experiment, {**experiment.varied, **values}), name)


def late_initial_data(experiment: Experiment) -> list[Expression]:
    """Each component's, with late numbers for the parameters that it is differentiated by."""
    reader, inputs = _reading(experiment, experiment.varied, experiment.derivatives)
    sections = reader.file.components.items()
    keyed = ((("components", name, "initial"), own.initial, [name]) for name, own in sections)
    return [
        as_formula(inputs.profile(reader, *own), reader.axes) for own in keyed if own[1] is not None
    ]


def _reading(
    experiment: Experiment, values: Mapping[str, float], late: Collection[str] = ()
) -> tuple[Reader, Inputs]:
    inputs = Inputs(experiment.family.document, experiment.level, experiment.choices.get("cells"))
    return Reader(experiment.family.file, inputs.field, experiment.level, values, late), inputs


def _as_scalar(value: Any) -> Any:
    """An array without axes, as a Dataset has them, becomes its number."""
    return value.item() if getattr(value, "ndim", None) == 0 else value


def with_derivatives(experiment: Experiment, names: Iterable[str]) -> Experiment:
    """The experiment whose solution holds its derivatives by these parameters too."""
    names = tuple(names)
    data = experiment.document.as_written()
    stated = data.get("parameters", {})
    for name in names:
        if name not in stated:
            raise InputError(
                f"unknown name '{name}'{suggestion(str(name), stated)}", ("derivatives",)
            )
        if names.count(name) > 1:
            raise InputError(f"{name} is repeated", ("derivatives",))
        if bases := parameters_in(data, stated[name]).intersection(names):
            cause = f"{name} follows from {min(bases)}; give it a number, to vary them apart"
            raise InputError(cause, ("derivatives",))
    added = {"parameter", *(name + DERIVATIVE for name in experiment.variable_names)}
    if taken := added.intersection(experiment.variable_names if names else ()):
        raise InputError(f"the file has its own {min(taken)}; rename that", ("derivatives",))
    return replace(experiment, derivatives=names)


def opened(experiment: Experiment) -> Experiment:
    """With late numbers for the varied parameters, as far as those can be late.

    Its formulas are the same for all their values. What no step reads, as the initial data, is
    left out. A parameter that it is differentiated by is late, or else `NoDerivative` is raised.
    """
    family = experiment.family
    required = frozenset(experiment.derivatives)
    while late := required | (experiment.varied.keys() - family.early):
        early = tuple((n, value) for n, value in sorted(experiment.varied.items()) if n not in late)
        key = late, required, early, experiment.level, experiment.discretisation.cells
        try:
            if key not in family.equations:
                family.equations = {key: _read_equations(experiment, late)}
            equations: _Equations = family.equations[key]
        except NeedsValue as need:
            make_early(experiment, need)
            continue
        # A term that vanishes is no term, and the scheme may then be another.
        values = experiment.problem.values.__getitem__
        if not required and any(value_of(number, values) == 0 for number in equations.numbers):
            return experiment
        return equations.within(experiment)
    return experiment


def make_early(experiment: Experiment, need: NeedsValue) -> None:
    """Notes that these parameters shape the step. Raises `NoDerivative` if one must be late."""
    parameters = need.parameters or {*experiment.varied, *experiment.derivatives}
    if refused := parameters & {*experiment.derivatives}:
        raise NoDerivative(refused, need.reason)
    experiment.family.early |= parameters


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
    """The parts of an experiment that hold late parameters."""

    problem: dict[str, Any]
    """Some fields of its problem."""
    kernels: Mapping[str, Any]
    results: Mapping[str, Expression]
    """The diagnostics, the stored fields and the cost, by name."""
    models: Mapping[str, Expression]
    numbers: list[Late]
    """The coefficients in its equations."""

    def within(self, experiment: Experiment) -> Experiment:
        """The experiment, with these in place of its own parts."""
        problem = experiment.problem
        own = experiment.diagnostics
        diagnostics = Diagnostics(
            tuple((name, self.results[name]) for name, _ in own.formulas),
            self._late(own.kernels),
            tuple((name, self.results[name]) for name, _ in own.fields),
        )
        return replace(
            experiment,
            problem=replace(problem, kernels=self._late(problem.kernels), **self.problem),
            diagnostics=diagnostics,
            measurements=tuple(
                replace(each, model=self.models[each.name]) for each in experiment.measurements
            ),
        )

    def _late(self, kernels: Iterable[Kernel]) -> tuple[Kernel, ...]:
        return tuple(self.kernels.get(kernel.name, kernel) for kernel in kernels)


def _read_equations(experiment: Experiment, late: frozenset[str]) -> _Equations:
    problem = experiment.problem
    data = experiment.document.as_written()

    def late_in(*entries: Any) -> frozenset[str]:
        return late & parameters_in(data, list(entries))

    sections = [*data["components"].values(), *data.get("odes", {}).values()]
    _refuse_fixed_parts(experiment, late)
    reader, inputs = _reading(experiment, experiment.varied, late)
    in_data = late_in(*(section.get("initial") for section in sections))
    components = []
    for component in problem.components:
        initial = Late.named("#initial", in_data) if in_data else component.initial
        sigma = component.sigma
        if late_in(source := data["components"][component.name].get("sigma")):
            sigma = inputs.profile(reader, ("components", component.name, "sigma"), source, [])
        components.append(read_equation(reader, component.name, initial, sigma))
    odes = []
    for ode in problem.odes:
        rate = read_rate(reader, ode.name)
        odes.append(Ode(ode.name, 0.0 if in_data else ode.initial, rate))
    parts: dict[str, Any] = {"components": (*components,), "odes": (*odes,), "late": late}
    parts |= {"boundary": read_boundary(reader), "late_in_initial": in_data}
    kernels = {
        name: _LateKernel(name, reader.is_memory(name), own)
        for name, section in data.get("kernels", {}).items()
        if (own := late_in(section))
    }
    results = read_diagnostics(reader) | read_stored_fields(reader)
    results |= {COST: cost} if (cost := read_cost(reader)) else {}
    models = {m.name: read_model(reader, m.name, m.is_in_space) for m in experiment.measurements}
    for name, formula in reader.nonlocal_terms.kernel_formulas.items():
        if own := late_parameters(formula):
            kernels[name] = _LateKernel(name, False, own)
    formulas = [formula for _, formula in replace(problem, **parts).formulas]
    for formula, (_, plain) in zip(formulas, problem.formulas, strict=True):
        if with_values(formula, problem.values.__getitem__) != plain:
            raise NeedsValue(late_parameters(formula))
    formulas += [term.flux for component in components for term in component.all_terms]
    # A whole power is several times as fast as any power.
    powers = (node for formula in formulas for node in formula.nodes if node.operation == "power")
    exponents = frozenset().union(*(late_parameters(node.operands[1]) for node in powers))
    if exponents := exponents - {*experiment.derivatives}:
        raise NeedsValue(exponents)
    numbers = [*{number for formula in formulas for number in late_numbers(formula)}]
    return _Equations(parts, kernels, results, models, numbers)


def _refuse_fixed_parts(experiment: Experiment, late: frozenset[str]) -> None:
    """Raises `NeedsValue` for a parameter in a part that is read with its numbers."""
    data = experiment.document.as_written()
    sections = [*data["components"].values(), *data.get("odes", {}).values()]
    exact = [section.get("exact") for section in sections if experiment.problem.manufactured]
    parts = {"the obstacle": data.get("obstacle"), "a manufactured solution": exact}
    if experiment.derivatives:
        own = [data.get("scheme", {}).get(key) for key in ("flux", "limiter", "integrator", "step")]
        parts |= {f"the {key}": data.get(key) for key in ("domain", "time", "mesh")}
        parts |= {"a formula of the scheme": own}
    for part, entry in parts.items():
        if fixed := late & parameters_in(data, entry):
            raise NeedsValue(fixed, f"{part} depends on it")
