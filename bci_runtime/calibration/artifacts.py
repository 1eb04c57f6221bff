"""Fitting the artifact stages."""

from collections.abc import Sequence

from bci_runtime.arrays import Array
from bci_runtime.dsp.cleaning import ArtifactSettings, Cleaning


def fit_cleaning(
    settings: ArtifactSettings,
    stretches: Sequence[Array],
    rate_hz: float,
    inputs: Sequence[str],
    outputs: Sequence[str],
) -> tuple[Cleaning, list[str]]:
    return Cleaning(settings, rate_hz, tuple(inputs), tuple(outputs), {}), []
