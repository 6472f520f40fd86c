"""A problem on one mesh."""
