# The bead hops between two wells made by feedback, lambda times as often with the faster clock.
lambdas: [1, 4]
protocol:
  kind: double_well
  minima: 200 nm            # at plus and minus this
  barrier: 3 kT
  duration: 1 s
  trials: 900               # 15 minutes at each lambda: about 800 hops at lambda = 1
