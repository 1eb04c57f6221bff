"""Calibrating a decoder of joint angles."""
