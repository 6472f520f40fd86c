"""What can go wrong, sorted by whose fault it is."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

Key = tuple[str | int, ...]


class InputError(ValueError):
    """The input is wrong. The command exits with status 2."""

    def __init__(self, cause: str, key: Key = (), place: str = "") -> None:
        super().__init__(cause)
        self.cause = cause
        self.key = key
        self.place = place

    def __str__(self) -> str:
        return ": ".join(part for part in (self.place, dotted(self.key), self.cause) if part)


class NoDerivative(InputError):
    """The solution has none by some parameters."""

    def __init__(self, parameters: Iterable[str], reason: str = "") -> None:
        self.parameters = frozenset(parameters)
        self.reason = reason
        super().__init__(f"there is no derivative by {', '.join(sorted(parameters))}: {reason}")


class ComputationError(RuntimeError):
    """The computation failed. The command exits with status 1."""

    partial: Any = None
    """From `nlclaw.solve`: the Dataset of the stored times that were reached."""


class NlclawWarning(UserWarning):
    """The run goes on, but its result may not mean what the user thinks."""


_collected: ContextVar[list[str] | None] = ContextVar("collected warnings", default=None)


def warn(message: str) -> None:
    """Tells the user that a result may not mean what they think."""
    collected = _collected.get()
    if collected is not None:
        collected.append(message)
    warnings.warn(message, NlclawWarning, stacklevel=2)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Also keeps the messages of this thread's warnings inside the block."""
    token = _collected.set(messages := list[str]())
    try:
        yield messages
    finally:
        _collected.reset(token)


def dotted(key: Key) -> str:
    """A key as messages write it, such as boundary.x[0]."""
    return "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in key).removeprefix(".")


@contextmanager
def at_key(*key: str | int) -> Iterator[None]:
    """Blames `key` for the mistakes inside the block that name no key of their own."""
    try:
        yield
    except InputError as error:
        error.key = error.key or key
        raise


def suggestion(word: str, known: Iterable[str], cutoff: float = 0.5) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    names = sorted(set(known))
    by_lower_case = {name.lower(): name for name in names}
    if nearest := difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=cutoff):
        return f"; did you mean '{by_lower_case[nearest[0]]}'?"
    return f"; expected one of: {', '.join(names[:30])}" if names else ""


def shortened(text: object) -> str:
    """Text on one line of at most 60 characters."""
    line = " ".join(str(text).split())
    return line if len(line) <= 60 else line[:57] + "..."
