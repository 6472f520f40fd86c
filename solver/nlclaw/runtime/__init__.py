"""Finds, caches and runs the compiled loops. With a warm cache it never imports Numba."""
