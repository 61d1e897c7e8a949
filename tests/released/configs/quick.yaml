# A short version of the paper's experiment. It takes a few seconds on the simulated rig.
device:
  backend: sim
  seed: 1
temperature: 293 K
calibration:
  duration: 4 s
lambdas: [1, 10.8]
protocol:
  kind: pull
  distance: 5 sigma
  duration: 1 tau
  equilibrate: 5 tau
  trials: 1000
record: all
