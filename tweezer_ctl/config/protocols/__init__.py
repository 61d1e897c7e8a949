"""Protocols that are read from files, and finding a protocol by its name."""
