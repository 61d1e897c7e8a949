# A double well is tilted while its barrier dips. The true free energy comes from a quadrature.
lambdas: [1, 4]
protocol:
  kind: double_well
  minima: 200 nm
  barrier: [3 kT, 1.5 kT, 3 kT]   # evenly spaced over the duration
  tilt: [0 kT, 3 kT]              # of the right well above the left
  duration: 300 ms
  trials: 400                     # the wait between them is chosen from the hopping rate
record: protocol
