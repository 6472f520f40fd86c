"""From an experiment file to a validated, immutable experiment."""
