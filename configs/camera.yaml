# Measure the deflector with the camera: tweezer-calibrate camera.yaml --deflector
device:
  backend: sim
  deflection_scale: 1 um/V        # what the lab believes
  sim:
    deflection_scale: 1.07 um/V   # the truth, which the camera has to find
camera:
  backend: sim                    # gentl for a real camera
  pixel_size: 115 nm              # in the sample, from a stage micrometer
  pixel_size_error: 0.2 nm
lambdas: [1, 4]
protocol:
  kind: pull
  trials: 1000
