"""A model against its measurements, and the parameters that fit them best."""
