"""The mathematics of a time step, as expressions over neighbouring cells. Engines evaluate it."""
