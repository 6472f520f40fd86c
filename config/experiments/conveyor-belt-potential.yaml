# The equation of conveyor-belt.yaml, with ∇(η ∗ ρ) from η alone.
#
# Centred differences stand in for the kernel's gradient, so the numbers differ a little.
extends: conveyor-belt.yaml
title: The conveyor belt, from its kernel alone
define:
  slope: null
  slope_x: diff(conv(eta, rho), x)
  slope_y: diff(conv(eta, rho), y)
  push: epsilon*packed/hypot(1, slope_x, slope_y)
kernels:
  eta_x: null
  eta_y: null
components:
  rho:
    velocity:
      x: 1 - 1.5*blocked - push*slope_x
      y: 1.5*blocked - push*slope_y
