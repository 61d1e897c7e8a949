# An information ratchet lifts a load by following the bead's fluctuations, faster at each lambda.
lambdas: [1, 4, 10.8]
protocol:
  kind: ratchet
  load: 0.84                # the force times sigma, over kT. This one gives the most power
  gain: auto                # or a number. Auto finds the gain at which the trap does no work
  stroke: 400 nm
  trials: 1000              # strokes at each lambda
record: protocol
