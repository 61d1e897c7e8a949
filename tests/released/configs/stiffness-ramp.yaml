# The stiffness doubles, with the noise following it. The true free energy is ln(2)/2 = 0.3466.
lambdas: [1, 4]
protocol:
  kind: stiffness_ramp
  factor: 2
  duration: 1 tau
  trials: 10000
record: protocol
