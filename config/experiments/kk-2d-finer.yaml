extends: kk-2d.yaml
title: Keyfitz–Kranzer system in two dimensions, beyond the paper's meshes
description: >-
  The two-dimensional table goes on here from its last row. The rate rises towards the theorem's $1/2$
  for a constant $\sigma$.
mesh:
  dx: 0.05/8
  levels: 4
study:
  published: null
