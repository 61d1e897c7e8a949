"""Measuring the deflector with the camera: the route, the scan, the result and its file."""
