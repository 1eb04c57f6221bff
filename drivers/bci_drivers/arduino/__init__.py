"""An Arduino with the sketch in drivers/firmware: an amplifier front end, or a relay gate."""
