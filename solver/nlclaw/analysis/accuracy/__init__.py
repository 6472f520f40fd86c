"""The search for the scheme and the mesh that reach a stated accuracy."""
