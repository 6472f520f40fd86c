"""The special functions that a generated loop may call."""

from functools import cache

import llvmlite.binding as llvm


@cache
def symbol_of(function: str) -> str:
    """The name to call it by. Γ is the C library's, and Bessel's functions are SciPy's."""
    if function == "gamma":
        return "tgamma"
    from numba.extending import get_cython_function_address

    symbol = f"scipy_{function}"
    llvm.add_symbol(symbol, get_cython_function_address("scipy.special.cython_special", function))
    return symbol
