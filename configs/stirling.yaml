# A Stirling engine of one bead, heated by noise: its work and efficiency at three cycle times.
protocol:
  kind: stirling
  stiffness: [8, 4]       # it expands while it is hot, and is compressed again while it is cold
  temperature: [3, 1]     # times the room's
  trials: 5000            # cycles
sweep:
  protocol.duration: [2 ms, 5 ms, 10 ms]
