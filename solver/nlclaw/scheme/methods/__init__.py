"""The textbook's formulas: fluxes, reconstructions, integrators, and their CFL conditions."""
