# How the work of a pull falls as it is made slower: one run for each duration.
about:
  operator: your name
  sample: simulated bead
  notes: Any text. It is kept in each file, and shown in its report and by 'tweezer list'.
calibration:
  duration: 4 s
lambdas: [4]
protocol:
  kind: pull
  distance: 5 sigma
  trials: 1000
sweep:
  protocol.duration: [0.5 tau, 1 tau, 2 tau]
record: protocol
