"""Solutions of the shipped experiments."""

import numpy as np

import nlclaw
from measuring import variant


def solved(name, level=1, **sections):
    return nlclaw.solve(variant(name, **sections), level)


def centre(density):
    return (density * density["x"]).sum("x") / density.sum("x")


def assert_mass_is_kept(density):
    mass = density.sum([axis for axis in density.dims if axis != "time"])
    np.testing.assert_allclose(mass, mass[0], rtol=1e-12)
