"""What `nlclaw check --step` prints: the statements of one step, as mathematics."""

from collections import Counter
from collections.abc import Iterable, Iterator

from nlclaw.formulas.expression import ONE, Expression, ordered_nodes
from nlclaw.formulas.printing import Printed, as_text, atom
from nlclaw.ir.statements import (
    STEP,
    Compute,
    Convolve,
    Copy,
    Ends,
    Extend,
    Field,
    Region,
    RunningSum,
    Span,
    Statement,
    Sum,
    field_of,
)
from nlclaw.scheme.setup.level import Level
from nlclaw.scheme.setup.outline import Outline
from nlclaw.scheme.space.listing import Listing
from nlclaw.scheme.stepping.step import write_step

_INDICES = "ijk"
# A part that is used twice gets a name of its own if its text is longer than this.
_LONGEST_REPEATED = 24
_LONGEST_LINE = 10**6
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def describe_step(level: Level) -> Iterator[str]:
    """The lines of one step. What only watches it, as the balance of mass does, is left out."""
    listing = write_step(Outline(level), monitors=()).listing
    axes = level.problem.axes
    cells = ", ".join(f"{i} along {axis}" for i, axis in zip(_INDICES, axes, strict=False))
    yield f"One step of level {level.mesh.level}, with Δt = {float(level.time_step):.12g}."
    yield f"The cells are numbered {cells}, from 0 to N − 1. A face has the number of the cell"
    yield "above it. A value without an index is that of the cell or face at hand."
    yield from _Printer(listing).lines()


class _Printer:
    def __init__(self, listing: Listing) -> None:
        self._listing = listing
        self._axes = listing.problem.axes
        self._names: dict[Expression, str] = {STEP: "n"}
        self._taken: Counter[str] = Counter()
        self._heading = ""
        self._is_in_pairs = False
        for old, new in listing.successors.items():
            self._name(old.value, old.label)
            self._name(new.value, f"new {old.label}")

    def lines(self) -> Iterator[str]:
        for statement in _needed(self._listing):
            self._is_in_pairs = isinstance(statement, Sum) and bool(statement.limits)
            if isinstance(statement, Compute):
                yield from self._under(self._region(statement.region), self._compute(statement))
            elif isinstance(statement, Extend):
                name = self._text(statement.field.value)
                copy = f"{name} = {name} of {statement.copy.value}"
                yield from self._under(self._region(statement.region), [copy])
            elif isinstance(statement, RunningSum):
                sums, terms = (self._text(f.value) for f in (statement.target, statement.source))
                side = "above" if statement.is_of_those_above else "below"
                yield from self._under("At the faces", [f"{sums} = Σ {terms}, of the cells {side}"])
            else:
                yield from self._convolve(statement)

    def _under(self, heading: str, lines: Iterable[str]) -> Iterator[str]:
        if heading != self._heading:
            yield f"\n{heading}:"
        self._heading = heading
        yield from (f"  {line}" for line in lines)

    def _compute(self, statement: Compute) -> Iterator[str]:
        values = [*statement.assigns.values(), *statement.totals.values()]
        plain = list(map(self._plain, values))
        nodes = ordered_nodes(plain)
        uses = Counter(operand for node in nodes for operand in node.operands)
        shifted = {node.operands[0] for node in nodes if node.operation == "shift"}
        labels = {self._plain(value): name for value, name in self._listing.names.items()}
        for node in nodes:
            is_simple = not node.operands or node.operation in ("shift", "slot")
            if is_simple or node in self._names or node in plain:
                continue
            text = self._text(node)
            is_repeated = uses[node] > 1 and len(text) > _LONGEST_REPEATED
            if node in labels or node in shifted or is_repeated:
                yield f"{self._name(node, labels.get(node, 'q'))} = {text}"
        for target, value in zip(statement.assigns, plain, strict=False):
            yield f"{self._text(target)} = {self._summation(statement)}{self._text(value)}"
        for field, value in zip(statement.totals, plain[len(statement.assigns) :], strict=True):
            yield f"{self._text(field.value)} = Σ {self._text(value)}"

    def _summation(self, statement: Compute) -> str:
        if not isinstance(statement, Sum):
            return ""
        index = _INDICES[statement.axis]
        limits = [self._text(limit.value) for limit in statement.limits]
        return f"Σ over {f' ≤ {index} < '.join(limits) or index} of "

    def _convolve(self, statement: Convolve) -> Iterator[str]:
        source = self._text(statement.source.value)
        value = f"conv({statement.weights.kernel.name}, {source})"
        for axis in statement.weights.derivative:
            value = f"diff({value}, {axis})"
        if not any(span.start or span.stop for span in statement.inputs):
            pairs = zip(self._axes, statement.ends, strict=True)
            value += f", with {source} " + "; ".join(_outside(*pair) for pair in pairs)
        for place, target in statement.targets.items():
            where = "centres" if place is None else f"faces along {self._axes[place]}"
            yield from self._under(f"At the {where}", [f"{self._text(target.value)} = {value}"])

    def _plain(self, value: Expression) -> Expression:
        """Without the cut-off of negligible values, and for a whole step."""
        clock = self._listing.clock

        def visit(node: Expression, operands: list[Expression]) -> Expression:
            if node == clock.step_length:
                return clock.full_step.value
            if node == clock.share.value:
                return ONE
            if node in self._listing.flushed:
                return self._plain(self._listing.flushed[node])
            return node.rebuilt(operands) if operands else node

        return value.fold(visit)

    def _name(self, node: Expression, label: str) -> str:
        """A name that nothing else has."""
        count = self._taken[label] = self._taken[label] + 1
        suffix = str(count).translate(_SUBSCRIPTS) if count > 1 or label == "q" else ""
        self._names[node] = label + suffix
        return self._names[node]

    def _text(self, value: Expression) -> str:
        return as_text(value, self._naming, _LONGEST_LINE)

    def _naming(self, node: Expression, operands: list[Printed]) -> Printed | None:
        field = field_of(node)
        if field and field.value not in self._names:
            self._name(field.value, field.label or "q")
        if node.operation == "element" and field:
            return atom(f"{self._names[field.value]}[value number {operands[0][0]}]")
        if node in self._names:
            is_marked = self._is_in_pairs and field and field.extent
            return atom(self._names[node] + (f"[{node.detail.reading.value}]" if is_marked else ""))
        if field:
            return atom(f"{self._names[field.value]}[slot {operands[0][0]}]")
        if node.operation != "shift":
            return None
        offsets = [0] * len(self._axes)
        while node.operation == "shift":
            offsets[node.detail[0]] += node.detail[1]
            node = node.operands[0]
        pairs = zip(_INDICES, offsets, strict=False)
        indices = (f"{index}{offset:+}" if offset else index for index, offset in pairs)
        return atom(f"{self._text(node)}[{', '.join(indices)}]")

    def _region(self, region: Region) -> str:
        if not region:
            return "Once"
        if all(span == Span() for span in region) and not self._is_in_pairs:
            return "In each cell"
        pairs = zip(_INDICES, region, strict=False)
        return "For " + ", ".join(_range(index, span) for index, span in pairs)


def _range(index: str, span: Span) -> str:
    ends = []
    for offset, from_end in zip((span.start, span.stop - 1), span.from_end, strict=True):
        ends.append(f"N{offset:+}".removesuffix("+0") if from_end else str(offset))
    return f"{index} = {ends[0]}" if ends[0] == ends[1] else f"{index} from {ends[0]} to {ends[1]}"


def _outside(axis: str, ends: Ends) -> str:
    if ends.periodic:
        return f"periodic along {axis}"
    low = f"that of {Copy.NEAREST.value}" if ends.low_continues else f"{ends.low_value:g}"
    high = f"that of {Copy.NEAREST.value}" if ends.high_continues else f"{ends.high_value:g}"
    if low == high:
        return f"= {low} beyond the ends of {axis}"
    return f"= {low} before the start of {axis}, and {high} beyond its end"


def _needed(listing: Listing) -> list[Statement]:
    """Those that the next step depends on."""
    wanted: set[Field] = {*listing.successors.values(), *listing.lasting}
    needed = []
    for statement in reversed(listing.statements):
        if not wanted.isdisjoint(statement.writes):
            needed.append(statement)
            wanted.update(statement.reads)
    return needed[::-1]
