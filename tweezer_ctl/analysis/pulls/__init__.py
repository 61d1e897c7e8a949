"""Pulls that other software recorded, from two columns of a table to work and ΔF.

Times are in samples throughout. docs/recorded-pulls.md describes the method.
"""
