"""The output stage: the only place from which a device is switched on."""
