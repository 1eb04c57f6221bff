"""HASOMED P24 (ScienceMode4) and RehaMove3 (ScienceMode3), in mid-level mode."""
