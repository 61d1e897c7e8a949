# The paper's Fig. 1 with data: the potential and the temperature scaled apart, and together.
# The figure is in the batch's own report, together.html.
lambdas: [1, 10.8]
protocol:
  kind: fluctuations
  duration: 0.1 s
  trials: 200
sweep:
  scaling: [both, potential, temperature]
