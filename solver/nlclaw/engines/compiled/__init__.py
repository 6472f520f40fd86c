"""The engine that generates a fused, vectorised and threaded loop for each statement."""
