"""ROBOTIS Dynamixel X-series servos on a serial bus."""
