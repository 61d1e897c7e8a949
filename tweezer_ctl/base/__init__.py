"""Errors, measured values, units, text and tables: what every other room builds on."""
