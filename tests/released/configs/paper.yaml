# The paper's experiment: 43 minutes of pulls on a rig, and under a minute on the simulated one.
# Basak, Whitelam and Bechhoefer, "Adding noise and scaling forces to speed up the Langevin clock".
device:
  backend: sim              # sim | cosim | nifpga | nidaqmx
  seed: 1                   # delete this on a real rig, so that each run gets new noise
  sim:                      # the simulated rig's true values, which the run has to measure
    stiffness: 4.2 pN/um    # at the baseline power
    diffusion: 0.31 um^2/s
    loop_delay: 1           # ticks
    detector_gain: 5 V/um
    detector_offset: 20 nm
    detector_noise: 2 nm
temperature: 293 K
calibration:
  duration: 10 s            # of each measurement
lambdas: [1, 2, 4, 6, 8, 10.8]
protocol:
  kind: pull
  distance: 5 sigma         # or a length
  duration: 1 tau           # or a time
  equilibrate: 5 tau
  trials: 23000             # for each lambda; forward and reverse alternate
record: protocol            # leave out the waits' frames, and keep their statistics
