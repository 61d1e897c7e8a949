# The config of the stored files. A long tick keeps them small.
device:
  tick: 500 us
  sim: {diffusion: 0.03 um^2/s, detector_width: 600 nm, detector_rotation: 8 deg, flicker: 0.01}
calibration: {duration: 1 s, efficiency_span: 0 nm}
lambdas: [3]
protocol: {kind: double_well, tilt: [0 kT, 1 kT], duration: 50 ms, equilibrate: 50 ms, trials: 20}
record: all
