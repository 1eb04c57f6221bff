"""An LED on an Arduino that runs StandardFirmata."""
