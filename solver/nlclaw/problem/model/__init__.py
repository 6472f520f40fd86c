"""The equations and their meshes, free of any file format."""
