# The experiments to run: names in config/experiments/, or paths.
experiments:
  - kk-1d
  - kk-1d-finer
  - kk-1d-godunov
  - kk-2d
  - kk-2d-finer
  - kk-2d-godunov
  - kk-2d-published

# Optional figures: animation, spacetime.
extras: []
