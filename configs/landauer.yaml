# Landauer's limit: erasure and its control at three durations, and the fit of their work against 1/λt.
lambdas: [6]
protocol:
  kind: erasure
  minima: 250 nm
  barrier: 10 kT
  trials: 300
sweep:
  protocol.tilt: [10 kT, 0 kT]
  protocol.duration: [0.33 s, 0.67 s, 1.33 s]
record: protocol
