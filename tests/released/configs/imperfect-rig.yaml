# The paper's pull on a harsher simulated rig. Nothing below `sim` is known to the calibration.
device:
  backend: sim
  seed: 1
  sim:
    trap_width: 750 nm        # the force saturates, so the noise softens the trap
    detector_drift: 0.5 nm/s
    hum: 3 nm                 # rms, at 50 Hz
    aod_lag: 10 us
    efficiency_width: 3 um    # the trap weakens as it is deflected
    efficiency_peak: 300 nm
    cross_talk: 0.05
temperature: 293 K
calibration:
  duration: 10 s
  bead_diameter: 1.5 um       # for the check against Stokes' drag
lambdas: [1, 2, 4, 10.8]
protocol:
  kind: pull
  distance: 5 sigma
  duration: 1 tau
  equilibrate: 5 tau
  trials: 10000
record: protocol
