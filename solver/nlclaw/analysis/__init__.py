"""L¹ differences and rates, and the checks of a run against the theorem."""
