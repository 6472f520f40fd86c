"""Differences between levels, and their rates."""
