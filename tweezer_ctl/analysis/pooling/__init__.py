"""Several runs of one protocol, analysed as one. docs/many-runs.md gives the method."""
