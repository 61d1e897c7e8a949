# Any U(x), from a file: here three wells.
lambdas: [1, 4]
protocol:
  kind: virtual_table
  file: virtual-table.csv
  duration: 1 s
  trials: 200
