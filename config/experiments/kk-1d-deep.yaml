extends: kk-1d.yaml
title: Keyfitz–Kranzer system with a rough coefficient, on finer meshes
description: >-
  The one-dimensional experiment on finer meshes. There the errors fall, and the rate passes the theorem's $1/3$ for a
  rough $\sigma$, and then $1/2$.
mesh:
  levels: 9
