"""Sessions and calibrations, for other programs."""
