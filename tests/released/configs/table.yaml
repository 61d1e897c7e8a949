# The trap's centre and stiffness against time, from a file.
lambdas: [1, 4]
protocol:
  kind: table
  file: table.csv
  trials: 5000
record: protocol
