"""Whether the signal is still like the calibration's. docs/guard.md has the method and its figures."""
