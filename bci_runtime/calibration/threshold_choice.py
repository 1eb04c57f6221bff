"""The two thresholds, from the distributions of held-out P(move) in rest and in move."""

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.calibration.examples import Examples
from bci_runtime.calibration.state_settings import Protocol, StateProtocol
from bci_runtime.decoders.smoothing import Smoother
from bci_runtime.decoders.thresholds import Thresholds

_HALF_WIDTH_SD = 0.5


def smoothed(protocol: Protocol, log_odds: Array) -> Array:
    """P(move), as it is live."""
    smoother = Smoother(protocol.smoothing)
    return np.array([smoother.push(value) for value in log_odds])


def held_out_p_move(protocol: Protocol, examples: Examples, p_move: Array) -> tuple[Array, Array]:
    """In rest and in move. Only averages that lie within one cue count, unless the cues are too short
    to hold any."""
    scored = examples.steady & np.isfinite(p_move)
    into_cue = np.arange(len(p_move)) - np.searchsorted(examples.cue, examples.cue)
    settled = scored & (into_cue >= protocol.smoothing.decisions + protocol.window_s / protocol.step_s / 2)
    chosen = settled if len(np.unique(examples.state[settled])) == 2 else scored
    return p_move[chosen & (examples.state == 0)], p_move[chosen & (examples.state == 1)]


def choose_thresholds(protocol: Protocol, rest: Array, move: Array) -> Thresholds:
    """Either side of the classes' midpoint, further apart the more P(move) wanders within a cue."""
    centre = (rest.mean() + move.mean()) / 2
    half_width = np.clip(_HALF_WIDTH_SD * np.sqrt((rest.var() + move.var()) / 2), 0.05, 0.25)
    low, high = (round(float(np.clip(centre + side * half_width, 0.02, 0.98)), 3) for side in (-1, 1))
    return unless_given(protocol, Thresholds(low, high))


def unless_given(protocol: StateProtocol, fitted: Thresholds) -> Thresholds:
    given, low, high = protocol.thresholds, fitted.rest_below, fitted.move_above
    return Thresholds(
        given.rest_below or min(low, given.move_above or 1),
        given.move_above or max(high, given.rest_below or 0),
    )
