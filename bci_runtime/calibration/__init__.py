"""Protocols, fitting, and the calibration file."""
