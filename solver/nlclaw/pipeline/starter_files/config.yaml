# The experiments to run: names in config/experiments/, names of those that nlclaw ships, or paths.
experiments:
  - starter

# Optional figures: animation, spacetime.
extras: []
