"""Readers of binary formats. Each says what its file holds, and `stored` makes a recording of that."""
