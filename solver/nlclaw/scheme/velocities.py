"""From the state to ν at the faces. Each distinct g, convolution and velocity is computed once."""

from collections.abc import Sequence

from nlclaw.arrays import Array
from nlclaw.formulas.expression import Expression, apply, constant
from nlclaw.formulas.extremes import largest_magnitude
from nlclaw.runtime.arguments import Input, RowEnds
from nlclaw.runtime.program import Phase, side_by_side
from nlclaw.scheme.convolution.source import NOTHING_OUTSIDE, Source
from nlclaw.scheme.formula_fields import FormulaCall
from nlclaw.scheme.ghosts import boundary_face_calls
from nlclaw.scheme.model import Side
from nlclaw.scheme.setup import Setup
from nlclaw.scheme.storage import Field, Workspace, lifted
from nlclaw.scheme.window import Window, window_boundary

ROUND_OFF = 1e-13
"""The error of a full convolution sum, relative to ‖k‖₁‖g‖∞."""


class Velocities:
    """The velocities of the state held in `state`, once `phases` have run."""

    def __init__(
        self,
        setup: Setup,
        window: Window,
        state: Sequence[Field],
        targets: dict[tuple[int, Expression], Field],
        clock: Array,
        stage: float,
        workspace: Workspace,
    ) -> None:
        self._setup, self._window, self._workspace = setup, window, workspace
        self._boundary = window_boundary(setup, window)
        self._components = {
            name: Input(field.cells)
            for name, field in zip(setup.problem.component_names, state, strict=True)
        }
        self._integrand_calls: Phase = []
        self.sources: dict[Expression, Source] = {}
        self.convolutions: list[dict[str, Input]] = [{} for _ in window]
        distinct = dict.fromkeys(c for _, velocity in targets for c in velocity.convolutions)
        sums = side_by_side([self._wire(convolution) for convolution in distinct])
        self.calls: dict[tuple[int, Expression], FormulaCall] = {}
        boundary_faces = []
        for (axis, velocity), field in targets.items():
            self.calls[axis, velocity] = FormulaCall(
                field.faces(axis + 3 - len(window)),
                _forgiving(velocity, setup),
                self.convolutions[axis],
                self._face_positions(axis),
                clock,
                stage,
            )
            boundary_faces += boundary_face_calls(
                field, axis + 3 - len(window), self._boundary[axis]
            )
        formulas: Phase = list(self.calls.values())
        self.phases = [self._integrand_calls, *sums, formulas, boundary_faces]

    def _wire(self, convolution: Expression) -> list[Phase]:
        plan = self._setup.plans[convolution.name]
        outputs = [range(len(cells) + (a in plan.axes)) for a, cells in enumerate(self._window)]
        source = self._source(convolution.operands[0])
        phases, results = plan.method.wire(source, lifted(outputs, range(1)))
        for axis, result in zip(plan.axes, results, strict=True):
            self.convolutions[axis][convolution.symbol] = result
        return phases

    def _source(self, integrand: Expression) -> Source:
        if integrand not in self.sources:
            if integrand.symbol:
                values = self._components[integrand.symbol].grid
            else:
                values = self._workspace.array(*lifted([len(cells) for cells in self._window], 1))
                self._integrand_calls.append(FormulaCall(values, integrand, self._components))
            ends = [_row_ends(integrand, *sides) for sides in self._boundary]
            self.sources[integrand] = Source(values, lifted(ends, NOTHING_OUTSIDE), self._workspace)
        return self.sources[integrand]

    def _face_positions(self, along: int) -> dict[str, Array]:
        return {
            axis.name: axis.edges[cells.start : cells.stop + 1]
            if index == along
            else axis.centres[cells.start : cells.stop]
            for index, (axis, cells) in enumerate(
                zip(self._setup.mesh.axes, self._window, strict=True)
            )
        }


def _row_ends(integrand: Expression, low: Side, high: Side) -> RowEnds:
    def outside(side: Side) -> float:
        state = {name: side.value(name) for name in integrand.symbols}
        return float(integrand.evaluate(state)) if side.is_constant else 0.0

    continues = (low.rule == "outflow", high.rule == "outflow")
    return RowEnds(low.rule == "periodic", *continues, outside(low), outside(high))


def _forgiving(velocity: Expression, setup: Setup) -> Expression:
    """Takes a root's argument for zero if only the convolution's own error made it negative."""
    if not any(map(_is_root, velocity.nodes)):
        return velocity
    names = setup.problem.component_names
    box = {n: (-c.scale, c.scale) for n, c in zip(names, setup.coefficients, strict=True)}

    def error_of(convolution: Expression) -> float:
        plan = setup.plans[convolution.name]
        size = plan.norm * largest_magnitude(convolution.operands[0], box)
        return (plan.method.error_bound + ROUND_OFF) * size

    def visit(node: Expression, operands: list[Expression]) -> Expression:
        if _is_root(node):
            base, slack = operands[0], 100 * sum(map(error_of, node.convolutions))
            clipped = apply("max", base, constant(0))
            operands[0] = apply("where", apply("less", base, constant(-slack)), base, clipped)
        return apply(node.operation, *operands) if operands else node

    return velocity.fold(visit)


def _is_root(node: Expression) -> bool:
    if node.operation == "power":
        exponent = node.operands[1]
        return not (exponent.is_constant and exponent.value % 1 == 0) and bool(
            node.operands[0].convolutions
        )
    return node.operation == "sqrt" and bool(node.convolutions)
