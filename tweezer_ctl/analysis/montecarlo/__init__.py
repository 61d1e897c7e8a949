"""Repeats of a whole experiment on an ideal rig, for error bars and for planning."""
