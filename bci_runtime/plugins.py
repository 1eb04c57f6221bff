"""Sources, devices and emulators are found through entry points: ours and a lab's own alike."""

from importlib.metadata import entry_points
from typing import Any, Literal

from bci_runtime.errors import InputError, did_you_mean, listing


def load_plugin(kind: Literal["source", "device", "emulator"], name: str) -> Any:
    found = entry_points(group=f"bci_runtime.{kind}s")
    if name not in found.names:
        raise InputError(
            f"There is no {kind} of the kind '{name}'.",
            f"{did_you_mean(name, found.names)}The kinds installed are: {listing(sorted(found.names))}.",
        )
    return found[name].load()
