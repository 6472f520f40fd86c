"""NetCDF files, checkpoints, tables, figures and the results page."""
