# Training: three faults that the run survives, then a lost bead, which stops it safely.
# The other kinds are second_bead, no_light, saturated_light and interlock.
device:
  backend: sim
  seed: 1
  sim:
    paced: false            # true runs in real time, to follow with --live
    faults:                 # `at` is rig time, and the trials begin at about 32 s
      - {kind: dirt, at: 40 s, duration: 0.5 s}
      - {kind: lost_frames, at: 45 s}
      - {kind: underrun, at: 50 s}
      - {kind: lost_bead, at: 60 s}
calibration:
  duration: 4 s
lambdas: [4]
protocol:
  kind: pull
  trials: 3000
record: protocol
