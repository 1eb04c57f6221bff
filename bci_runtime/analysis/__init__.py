"""Offline analyses for research. The live loop imports none of this."""
