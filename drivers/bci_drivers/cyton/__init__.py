"""OpenBCI Cyton and Cyton+Daisy."""
