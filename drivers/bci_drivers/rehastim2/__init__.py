"""HASOMED RehaStim 2, over ScienceMode2."""
