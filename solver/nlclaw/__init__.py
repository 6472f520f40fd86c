"""Finite volume solutions and convergence studies for systems of nonlocal conservation laws."""

from typing import TYPE_CHECKING, Any

from nlclaw.errors import ComputationError, InputError, NlclawWarning
from nlclaw.version import __version__

if TYPE_CHECKING:
    from nlclaw.api import convergence, fit, load, plot, scan, solve, states

__all__ = [
    "ComputationError",
    "InputError",
    "NlclawWarning",
    "__version__",
    "convergence",
    "fit",
    "load",
    "plot",
    "scan",
    "solve",
    "states",
]


def __getattr__(name: str) -> Any:
    """Puts off the numerical libraries, so that the command can set up their threads first."""
    if name in __all__:
        from nlclaw import api

        return getattr(api, name)
    raise AttributeError(f"module 'nlclaw' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
