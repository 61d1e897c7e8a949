# A protocol of the lab's own, written in Python beside this file.
lambdas: [1, 4]
protocol:
  kind: custom.py:SmoothPull
  distance: 4 sigma
  duration: 1 tau
  trials: 5000
record: protocol
