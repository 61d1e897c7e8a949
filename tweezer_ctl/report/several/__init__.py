"""The pages of several runs: a comparison, and a pool."""
