# The config of the stored files. A long tick keeps them small.
device:
  tick: 500 us
  sim: {diffusion: 0.03 um^2/s, detector_width: 600 nm, detector_rotation: 8 deg, flicker: 0.01,
        faults: [{kind: lost_frames, at: 38.92 s}]}
calibration: {duration: 1 s, efficiency_span: 0 nm}
lambdas: [3]
protocol: {trials: 60}
record: protocol
about: {sample: silica beads of 1.5 um}
