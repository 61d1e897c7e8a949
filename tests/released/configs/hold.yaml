# The trap stands still: the same p(x) at every lambda, and a corner frequency that rises with it.
calibration:
  duration: 10 s
lambdas: [1, 4, 10.8]
protocol:
  kind: hold
  duration: 1 s
  trials: 20
