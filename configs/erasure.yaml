# One bit is erased in a virtual double well. A faster clock brings the work closer to kT·ln 2.
lambdas: [1, 2, 6]
protocol:
  kind: erasure
  minima: 250 nm
  barrier: 10 kT
  tilt: 10 kT       # of the left well above the right. 0 kT is the control, which erases nothing
  duration: 1 s
  trials: 200       # they start from the bits 0 and 1 in turn
record: protocol
