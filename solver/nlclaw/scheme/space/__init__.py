"""The values of a problem's formulas on a grid, beside its sides, and in its convolutions."""
