"""Scores, chance levels and cross-validation, all on the decoder that runs live."""
