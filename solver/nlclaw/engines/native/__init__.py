"""Machine code: its cache, its arrays and its threads. A warm cache never imports Numba."""
