# A trap made by feedback. It starts five times softer than the real one, and doubles in stiffness.
lambdas: [1, 4]
protocol:
  kind: virtual_harmonic
  stiffness: [0.2, 0.4]     # in units of the baseline stiffness; one value keeps it constant
  duration: 20 ms
  trials: 2000
record: protocol
