"""The key `scheme.step`: a whole step of the user's own, as named formulas."""

from collections.abc import Sequence

from nlclaw.errors import InputError, shortened
from nlclaw.formulas.expression import Expression, clip, maximum, minimum
from nlclaw.formulas.functions import check_count
from nlclaw.formulas.grammar import RESERVED, Builder, plain_call
from nlclaw.formulas.syntax import canonical_name
from nlclaw.problem.model.equations import OwnStep
from nlclaw.problem.sections.reader import Reader
from nlclaw.support import limits

_KEY = ("scheme", "step")
_BUILT_IN = ("lambda", "dx", "dt", "sigma")
_OF_A_STATE = ("flux", "nu", "source")


def read_step(reader: Reader) -> OwnStep | None:
    """Each name's formula, in which the earlier names are written out."""
    texts = reader.file.scheme.step
    if texts is None:
        return None
    if [*texts][-1:] != ["u"]:
        raise InputError("the last name must be u, which is the new state", _KEY)
    built_in = [name for name in _BUILT_IN if not reader.declares(name)]
    variables = ["u", *built_in, *reader.axes, "t", *reader.file.components, *reader.file.odes]
    calls: dict[str, Builder] = dict.fromkeys(("f", "df", *_OF_A_STATE), plain_call)
    calls |= {"shift": _shift, "minmod": _minmod}
    formulas: dict[str, Expression] = {}
    for name, text in texts.items():
        key = (*_KEY, name)
        is_taken = name in (*RESERVED, *variables) or reader.declares(name)
        if not name.isidentifier() or (is_taken and name != "u"):
            raise InputError(f"'{shortened(name)}' is no name, or has a meaning already", key)
        formula = reader.formula_with(key, text, variables, calls, formulas)
        formulas[canonical_name(name)] = formula
    step = OwnStep(tuple(formulas.items()))
    limits.enforce(step.reach, limits.STEP_REACH, "cells to one side in the step's reach", _KEY)
    return step


def _shift(name: str, operands: Sequence[Expression]) -> Expression:
    check_count(name, len(operands), 2)
    value, cells = operands
    if not cells.is_constant or cells.value % 1:
        raise InputError("the second argument of shift must be a whole number of cells")
    return Expression("call", [value], name=name, value=cells.value)


def _minmod(name: str, operands: Sequence[Expression]) -> Expression:
    """The one nearest to 0 if all agree in sign, and else 0."""
    if len(operands) < 2:
        raise InputError(f"{name} takes two or more arguments, not {len(operands)}")
    return clip(0, minimum(*operands), maximum(*operands))
