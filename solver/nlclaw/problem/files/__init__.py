"""Data from outside the experiment: one reader for each format, and the grid that they fill."""
