"""Causal signal processing. Every stage gives the same output however its input is cut into chunks."""
