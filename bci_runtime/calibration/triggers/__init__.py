"""Calibrating the detectors of a movement's start."""
