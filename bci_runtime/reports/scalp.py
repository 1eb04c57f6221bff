"""Where electrodes lie on a map of the scalp."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from bci_runtime.recordings.channels import channel_key


def scalp_positions(names: Sequence[str]) -> dict[str, tuple[float, float]]:
    """Of those that have a 10-5 name. Cz is at 0, the nose is up, and the line through the ears and
    the nasion is the circle of radius 1; so Fpz, T7 and Oz lie at 0.8."""
    return {name: _places()[channel_key(name)] for name in names if channel_key(name) in _places()}


@cache
def _places() -> dict[str, tuple[float, float]]:
    import mne

    places = {}
    for name, (x, y, z) in (
        mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"].items()
    ):
        radius, angle = np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
        places[channel_key(name)] = (float(radius * np.cos(angle)), float(radius * np.sin(angle)))
    return places
