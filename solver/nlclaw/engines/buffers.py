"""Which fields can share memory, since they are never needed at the same time."""

from collections import defaultdict
from collections.abc import Hashable

from nlclaw.formulas.expression import ordered_nodes
from nlclaw.ir.statements import Compute, Convolve, Field, Routine, Statement, field_of

Owner = Field | Convolve
"""A convolution owns its results together with the arrays on the way to them."""


class Buffers:
    """Numbers the buffers. A carried field whose successor cannot take its place alternates."""

    def __init__(self, routine: Routine) -> None:
        self.producers = {
            target: statement
            for statement in routine.statements
            if isinstance(statement, Convolve)
            for target in statement.writes
        }
        last_use: dict[Owner, int] = {}
        for position, statement in enumerate(routine.statements):
            last_use |= dict.fromkeys(self._owners(statement), position)
        kept = {*routine.lasting, *routine.successors.values()}
        predecessors = {after: before for before, after in routine.successors.items()}
        self._numbers: dict[Owner, int] = {}
        self._count = 0
        # A step's start is a buffer for anything but another carried field's successor.
        starts = {self._assign(field, self._new()) for field in routine.successors}
        for field in routine.lasting:
            self._assign(field, self._new())
        free: dict[Hashable, list[int]] = defaultdict(list)
        for position, statement in enumerate(routine.statements):
            owners = self._owners(statement)
            ending = [o for o in owners if last_use[o] == position and o not in kept]
            in_place = [o for o in ending if o in self._numbers and _is_read_in_place(statement, o)]
            for owner in in_place:
                free[_kind(owner)].append(self._numbers[owner])
            for owner in sorted(
                (o for o in owners if o not in self._numbers), key=lambda o: o not in predecessors
            ):
                spare = free[_kind(owner)]
                if isinstance(owner, Field) and owner in predecessors:
                    own = self._numbers[predecessors[owner]]
                    choices = [own] if own in spare else [n for n in spare if n not in starts]
                else:
                    choices = spare
                number = self._assign(owner, choices[-1] if choices else self._new())
                if number in spare:
                    spare.remove(number)
            for owner in ending:
                if owner not in in_place:
                    free[_kind(owner)].append(self._numbers[owner])
        pairs = [(self._numbers[a], self._numbers[b]) for a, b in routine.successors.items()]
        self._swaps = dict(pairs) | {b: a for a, b in pairs}
        self.alternate = any(a != b for a, b in pairs)

    def number(self, owner: Owner, step: int) -> int:
        """Which buffer holds a field, or a convolution's work, in that step."""
        owner = self.producers.get(owner, owner)  # type: ignore[arg-type]
        number = self._numbers.get(owner)
        if number is None:
            number = self._assign(owner, self._new())
        return self._swaps.get(number, number) if step % 2 else number

    def _owners(self, statement: Statement) -> list[Owner]:
        fields = (field for field in (*statement.reads, *statement.writes) if not field.given)
        return list(dict.fromkeys(self.producers.get(field, field) for field in fields))

    def _assign(self, owner: Owner, number: int) -> int:
        self._numbers[owner] = number
        return number

    def _new(self) -> int:
        self._count += 1
        return self._count


def _kind(owner: Owner) -> Hashable:
    if isinstance(owner, Convolve):
        places = frozenset(owner.targets)
        return owner.weights, owner.term_by_term, owner.inputs, owner.ends, owner.region, places
    return owner.extent, owner.slots


def _is_read_in_place(statement: Statement, owner: Owner) -> bool:
    """Whether the statement may overwrite a field as it goes, since no cell reads a neighbour's."""
    if type(statement) is not Compute or not isinstance(owner, Field):
        return False
    if owner in statement.writes or bool(owner.extent) != bool(statement.region):
        return False
    moved = ordered_nodes(
        node for node in statement.nodes if node.operation in ("shift", "element")
    )
    return owner not in map(field_of, moved)
