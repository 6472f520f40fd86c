"""The formulas of `scheme.step` along one axis, as expressions of the step's fields."""

from functools import cache

from nlclaw.formulas.expression import ZERO, Expression, constant, total, variable
from nlclaw.ir.statements import Compute, Copy, Region, Span, beyond, shifted, with_span
from nlclaw.problem.model.equations import Component, OwnStep, Problem, Term
from nlclaw.scheme.boundary_rules import rules_of
from nlclaw.scheme.methods.fluxes import Face
from nlclaw.scheme.setup.flux_functions import FluxFunctions
from nlclaw.scheme.space.boundaries import edges_of, in_shells
from nlclaw.scheme.space.grid import Place
from nlclaw.scheme.space.stage import Stage
from nlclaw.scheme.terms import sources
from nlclaw.scheme.terms.increments import Fluxes

_AT_REST = Term(variable("u"), ZERO)


def can_weigh_mass(problem: Problem, step: OwnStep) -> bool:
    """Whether it is known what mass the step should leave, though its fluxes are not."""
    is_closed = all(r.is_open_space or r.copy is Copy.WRAPPED for r in rules_of(problem))
    return is_closed and not step.calls("source")


class OwnSweep:
    """Each name has a value for each component, and so each argument of `flux` is a whole state."""

    def __init__(self, start: Stage, step: OwnStep, axis: int, functions: FluxFunctions) -> None:
        self._start = start
        self._step = step
        self._axis = axis
        self._functions = functions
        self._listing = start.listing
        self._grid = start.grid
        self._problem = start.problem
        self._spacing = float(start.grid.mesh.spacings[axis])
        self._value = cache(self._translated)
        self._stage = cache(self._extended)
        self.velocities = Fluxes(axis)
        """No fluxes, but each component's ν, for those who watch the step."""

    def new_values(self) -> dict[str, Expression]:
        """The formula `u` of each component."""
        names = self._problem.component_names
        values = {name: self._value(self._step.result, name) for name in names}
        for label, formula in self._step.formulas[:-1]:
            for name in names if formula in self._step.offsets else ():
                own_label = f"{label}_{name}" if len(names) > 1 else label
                self._listing.named(own_label, self._value(formula, name))
        return values

    def _translated(self, formula: Expression, name: str) -> Expression:
        """A formula's value for one component."""
        duration = self._listing.clock.step_length
        local = {"dx": constant(self._spacing), "dt": duration, "sigma": self._grid.sigma(name)}
        local["lambda"] = self._listing.named("λ", duration / self._spacing)
        state = self._stage(variable("u")).state
        local |= {other: field.value for other, field in state.items()}
        local["u"] = state[name].value

        def visit(node: Expression, operands: list[Expression]) -> Expression:
            if node.operation != "call":
                return node.rebuilt(operands) if operands else node
            local[node.digest] = self._call(node, self._problem.component(name))
            return variable(node.digest)

        return self._start.at(formula.fold(visit), None, self._grid.with_ghosts, local)

    def _call(self, node: Expression, component: Component) -> Expression:
        (argument,) = node.operands
        if node.name in ("flux", "nu", "source"):
            of_a_state = {"flux": self._flux, "nu": self._nu, "source": self._source}[node.name]
            return of_a_state(self._stage(argument), component, *self._step.offsets[node])
        value = self._value(argument, component.name)
        if node.name == "shift":
            return shifted(value, self._axis, int(node.value))
        f = self._functions.of(component, self._only_term(component).flux)
        return f(value) if node.name == "f" else f.slope(value)

    def _extended(self, formula: Expression) -> Stage:
        """The state that a formula gives, with its ghosts filled by the boundary's rules."""
        stage = self._start
        names = self._problem.component_names
        if formula != variable("u"):
            fields = {name: self._listing.new(self._grid.with_ghosts, "g") for name in names}
            values = {field.value: self._value(formula, name) for name, field in fields.items()}
            self._listing.write(Compute(self._grid.cells, values))
            stage = stage.with_state({**stage.state, **fields})
        for name in names:
            field = stage.state[name]
            edges = edges_of(stage, lambda other: stage.state[other].value, name, field, self._axis)
            for edge in in_shells(edges):
                edge.rule.extend(edge)
        return stage

    def _flux(self, stage: Stage, component: Component, low: int, high: int) -> Expression:
        """Σ f(σg) ν at the centres."""
        weighted = self._grid.sigma(component.name) * stage.state[component.name].value
        terms = component.terms[self._axis]
        span = Span(min(low, 0), max(high, 1))
        velocities = [self._velocity(stage, term, None, span) for term in terms]
        self._note(component, velocities)
        pairs = zip(terms, velocities, strict=True)
        return total(self._functions.of(component, term.flux)(weighted) * nu for term, nu in pairs)

    def _nu(self, stage: Stage, component: Component, low: int, high: int) -> Expression:
        """ν on the face above each cell."""
        span = Span(min(low + 1, 0), max(high, 0))
        velocity = self._velocity(stage, self._only_term(component), self._axis, span)
        self._note(component, [velocity])
        return shifted(velocity, self._axis, 1)

    def _source(self, stage: Stage, component: Component, low: int, high: int) -> Expression:
        """This axis's equal share of S, since the step is taken once for each axis."""
        share = 1 / len(self._problem.axes)
        value = sources.increment(stage).rates[component.name]
        if low >= 0 >= high or value.is_constant:
            return share * value
        region = self._region(Span(min(low, 0), max(high, 0)))
        field = self._listing.stored(value, self._grid.cells, region)
        is_periodic = self._problem.periodic[self._axis]
        for end in (0, 1):
            if is_periodic or self._problem.manufactured:
                copy = Copy.WRAPPED if is_periodic else Copy.NEAREST
                self._listing.extend(field, self._grid.cells, self._axis, end, copy)
            elif (low, -high)[end] < 0:
                formula = stage.level.tolerant(component.source)
                outside = stage.at(formula, None, region, stage.averages)
                ghosts = beyond(self._grid.cells, region, self._axis, end)
                self._listing.write(Compute(ghosts, {field.value: outside}))
        return share * field.value

    def _velocity(self, stage: Stage, term: Term, place: Place, span: Span) -> Expression:
        """On a ring it is copied to the ghosts, so that what leaves one end enters the other."""
        formula = stage.level.tolerant(term.velocity)
        local = stage.averages
        if place is not None:
            local = {name: 0.5 * (shifted(u, place, -1) + u) for name, u in local.items()}
        if not self._problem.periodic[self._axis] or span == Span() or formula.is_constant:
            return stage.at(formula, place, self._region(span), local)
        cells = self._grid.cells
        field = self._listing.new(self._grid.with_ghosts, "ν")
        self._listing.write(Compute(cells, {field.value: stage.at(formula, place, cells, local)}))
        for end in (0, 1):
            self._listing.extend(field, cells, self._axis, end, Copy.WRAPPED)
        return field.value

    def _note(self, component: Component, velocities: list[Expression]) -> None:
        pairs = zip(component.terms[self._axis], velocities, strict=False)
        faces = [
            Face(ZERO, ZERO, nu, self._functions.of(component, term.flux), ZERO, 0.0)
            for term, nu in pairs
        ]
        self.velocities.faces.setdefault(component.name, faces)

    def _only_term(self, component: Component) -> Term:
        return next(iter(component.terms[self._axis]), _AT_REST)

    def _region(self, span: Span) -> Region:
        return with_span(self._grid.cells, self._axis, span)
