"""Channels are bound by name, never by position."""

import re
from collections.abc import Sequence

from bci_runtime.errors import InputError, listing

_RENAMED_IN_10_10 = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}


def channel_key(label: str) -> str:
    """One spelling for `C3`, `c3`, `C3..` and `EEG C3-REF`."""
    key = re.sub(r"^EEG[ _-]+|-REF$", "", label.strip(" .").upper())
    return _RENAMED_IN_10_10.get(key, key)


def present(wanted: Sequence[str], available: Sequence[str]) -> list[str]:
    keys = {channel_key(label) for label in available}
    return [name for name in wanted if channel_key(name) in keys]


def bind_channels(wanted: Sequence[str], available: Sequence[str], where: str, remedy: str) -> list[int]:
    """The column of each wanted channel."""
    keys = [channel_key(label) for label in available]
    if missing := [name for name in wanted if channel_key(name) not in keys]:
        raise InputError(
            f"{where} lacks the channel{'s' * (len(missing) > 1)} {listing(missing)}. "
            f"It has: {listing(available)}.",
            remedy,
        )
    if doubled := [name for name in wanted if keys.count(channel_key(name)) > 1]:
        raise InputError(
            f"{where} has more than one channel called {listing(doubled)}.",
            "Give each channel a name of its own, in the amplifier's software or with --labels.",
        )
    return [keys.index(channel_key(name)) for name in wanted]
