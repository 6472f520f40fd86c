"""Bounds, extremes, means and series of formulas, right wherever their jumps fall."""
