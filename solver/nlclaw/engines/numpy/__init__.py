"""The engine that evaluates array by array."""
