extends: kk-2d.yaml
title: Keyfitz–Kranzer system in two dimensions, on finer meshes
mesh:
  levels: 7
