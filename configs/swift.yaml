# Swift equilibration to twice the stiffness, beside a plain step and beside a faster clock.
lambdas: [1, 6]
protocol:
  kind: swift_equilibration
  factor: 2
  duration: 0.2 tau
  follow: 0.8 tau         # the bead is watched for this long afterwards
  trials: 10000
sweep:
  protocol.path: [engineered, step]
record: protocol
