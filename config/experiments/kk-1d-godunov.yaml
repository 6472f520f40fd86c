extends: kk-1d.yaml
title: Keyfitz–Kranzer system with a rough coefficient, Godunov flux
scheme:
  flux: godunov
study:
  published: null  # The paper prints tables for the Lax–Friedrichs flux only.
