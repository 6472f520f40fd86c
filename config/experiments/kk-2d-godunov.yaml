extends: kk-2d.yaml
title: Keyfitz–Kranzer system in two dimensions, Godunov flux
scheme:
  flux: godunov
study:
  published: null  # The paper prints tables for the Lax–Friedrichs flux only.
