# The paper's pull until ΔF is known to 0.02 kT, with waits as short as the faster clock allows.
device:
  backend: sim
  seed: 1
lambdas: [4, 6, 8, 10.8]
protocol:
  kind: pull
  distance: 5 sigma
  duration: 1 tau
  equilibrate: 5 relaxations  # of the scaled trap, each τ/λ
  precision: 0.02 kT          # each λ stops when BAR's whole error is this small
  trials: 80000               # the most for each λ
record: protocol
