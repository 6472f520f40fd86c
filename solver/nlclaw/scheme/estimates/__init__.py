"""What the formulas of a problem tell before any run."""
