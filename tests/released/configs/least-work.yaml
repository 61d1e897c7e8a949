# The pull that does the least work in a given time: c_f^2 / (lambda t_f + 2).
lambdas: [1, 4, 10.8]
protocol:
  kind: least_work_pull
  distance: 5 sigma
  duration: 1 tau
  equilibrate: 8 tau
  trials: 10000
record: protocol
