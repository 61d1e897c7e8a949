# The bead solves A·x = b: its mean position is x, and its covariance is the inverse of A.
# docs/linear-system.md explains the results.
lambdas: [1, 4, 10.8]
protocol:
  kind: linear_system
  matrix: [[0.5, 0.2], [0.2, 0.3]]   # A, in kT/σ²: symmetric and positive definite
  vector: [1, -0.5]                  # b, in kT/σ
  duration: 1 s
  trials: 100
