"""From a statement to the text of its loop: the compiler's passes, in their order.

`native/cache.py` then hands that text to LLVM, and `schedule.py` puts the loops of a step in order.
"""

from functools import lru_cache

from nlclaw.engines.compiled.kernels import CompiledLoop, write_kernel
from nlclaw.engines.compiled.nans import finite_nodes
from nlclaw.engines.compiled.operations import Operations
from nlclaw.engines.compiled.patterns import Pattern
from nlclaw.engines.compiled.reuse import node_costs, plan_reuse


@lru_cache(maxsize=512)
def kernel_of(pattern: Pattern) -> CompiledLoop:
    """Each pass only reads what those before it have found."""
    statement, forms = pattern.example()
    costs = node_costs(statement, forms)
    reuse = plan_reuse(statement, costs)
    finite = finite_nodes(statement, forms)
    return write_kernel(statement, forms, reuse, Operations(statement, finite))
