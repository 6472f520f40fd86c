extends: kk-2d.yaml
title: Keyfitz–Kranzer system in two dimensions, Godunov flux
description: >-
  The two-dimensional experiment with Godunov's flux. The paper prints no table for it.
scheme:
  flux: godunov
study:
  published: null  # The paper prints tables for the Lax–Friedrichs flux only.
