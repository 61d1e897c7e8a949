# The paper's run on a simulated rig with real water and real optics, each effect at a typical size.
# Nothing below `sim` is known to the calibration. docs/simulated-rig.md explains the keys.
device:
  backend: sim
  seed: 1
  sim:
    memory_time: 0.56 us        # R²/ν, for a bead of 1.5 µm in water
    viscosity_fall: 0.03        # at full power
    stiffness_ratio: 1.2        # κ_y/κ_x
    trap_width: 750 nm          # the force saturates
    power_drift: 0.01
    aod_lag: 10 us
    aod_warmup: 30 nm           # at full drive
    detector_width: 700 nm      # the QPD's response folds back here
    detector_centre: [30 nm, -20 nm]
    detector_rotation: 8 deg
    flicker: 0.01
    leak: 0.015                 # of the trap's position, at full power
    filter_frequency: 15 kHz
    pointing_noise: 2 nm
    resonance: 1 nm             # at 300 Hz
    hum: 1 nm                   # at 50 Hz
    hum_harmonics: [0.3 nm, 0.6 nm]
temperature: 293 K
calibration:
  duration: 10 s
lambdas: [1, 2, 4, 6, 8, 10.8]
protocol:
  kind: pull
  distance: 5 sigma
  duration: 1 tau
  equilibrate: 5 tau
  trials: 23000
record: protocol
