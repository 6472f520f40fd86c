"""What evaluates a stated step. Nothing here knows a flux, a limiter or an integrator."""
