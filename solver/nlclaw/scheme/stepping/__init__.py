"""The step as a whole, with what watches and measures it."""
