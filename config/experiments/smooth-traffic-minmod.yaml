# smooth-traffic.yaml with the limiter and the time step of the printed table.
extends: smooth-traffic.yaml
title: Smooth look-ahead traffic with minmod
scheme:
  limiter: minmod
  lambda: 1/(2 + 10*dx)
