"""A simulated participant, for rehearsal without an amplifier."""
