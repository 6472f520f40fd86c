"""What a step is written in, and all that an engine knows of it."""
