extends: kk-2d.yaml
title: Keyfitz–Kranzer system in two dimensions, on finer meshes
description: >-
  The two-dimensional experiment on finer meshes. The rate rises towards the theorem's $1/2$ for a constant $\sigma$.
mesh:
  levels: 7
