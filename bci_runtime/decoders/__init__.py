"""Decoders: samples in, decisions out. They know nothing of clocks, sockets, files or cues."""
