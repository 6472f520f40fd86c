extends: kk-1d.yaml
title: Keyfitz–Kranzer system with a rough coefficient, Godunov flux
description: >-
  The one-dimensional experiment with Godunov's flux, which smears less. The paper prints no table for it.
scheme:
  flux: godunov
study:
  published: null  # The paper prints tables for the Lax–Friedrichs flux only.
