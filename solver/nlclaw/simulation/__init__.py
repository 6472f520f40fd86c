"""A run: its engine, its steps, the pilot, failures and checkpoints."""
