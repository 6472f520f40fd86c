"""The discrete scheme: arrays in, arrays out. Nothing here knows of files or Snakemake."""
