"""The report of pulls that other software recorded."""
