"""Passive calibration from a recorded trace or spectrum, made on any rig."""
