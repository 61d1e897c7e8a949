# The paper's experiment on an NI PCIe-7857.
# Every number under `device` is a placeholder. Enter your rig's, then run
# `tweezer check nifpga.yaml`: once to make a trap, and again with a bead in it.
device:
  backend: nifpga
  name: table-1               # calibrations are tied to this name
  nifpga:
    bitfile: tweezer.lvbitx   # compiled in LabVIEW from the files of `tweezer gateware`
    resource: RIO0
  deflection_scale: 1 um/V    # every length rests on this: measure it with a camera
  deflection_centre: 5 V
  baseline_power: 0.9 V       # the AOD's amplitude drive at lambda = 1
  limits:
    max_deflection: 2 um
    min_power: 0.5 V
    max_power: 5 V
    max_lambda: 15
# laser:
#   port: COM3
temperature: 293 K
calibration:
  duration: 10 s
  bead_diameter: 1.5 um
lambdas: [1, 2, 4, 6, 8, 10.8]
protocol:
  kind: pull
  distance: 5 sigma
  duration: 1 tau
  equilibrate: 5 tau
  trials: 23000
record: protocol
