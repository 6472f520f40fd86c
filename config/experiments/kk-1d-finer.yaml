extends: kk-1d.yaml
title: Keyfitz–Kranzer system with a rough coefficient, beyond the paper's meshes
description: >-
  The one-dimensional table goes on here from its last row. The errors now fall, and the rate passes
  both the theorem's $1/3$ for a rough $\sigma$ and its $1/2$ for a constant one.
mesh:
  dx: 0.00625/8
  levels: 4
study:
  published: null
