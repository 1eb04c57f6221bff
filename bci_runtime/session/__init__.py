"""Starts the processes, plays cues, and records."""
