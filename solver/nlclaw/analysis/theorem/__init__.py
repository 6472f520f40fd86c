"""The checks of a run against the paper's theorem."""
