"""The loops that Numba compiles. They are imported only when the cache lacks one.

A loop takes a `Work` and its own arguments, and returns 0, or 1 to stop the run. It cannot
allocate or raise. It may read, and where stated write, the padding after a row.
"""
