"""Calibrating the decoders of strides and of force."""
