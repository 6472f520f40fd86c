extends: kk-1d.yaml
title: Keyfitz–Kranzer system with a rough coefficient, on finer meshes
mesh:
  levels: 9
