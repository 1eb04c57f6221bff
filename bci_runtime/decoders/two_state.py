"""The move-or-rest decoder: front end, model, smoothing, two thresholds."""

import math
from collections.abc import Sequence

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.decoders.contract import Decision, State, pick_columns
from bci_runtime.decoders.models import Model
from bci_runtime.decoders.smoothing import Smoother, SmoothingSettings
from bci_runtime.decoders.thresholds import Thresholds
from bci_runtime.dsp.front_end import FrontEnd
from bci_runtime.dsp.suppression import Suppression


class TwoStateDecoder:
    """Takes chunks that are `width` channels wide, and uses the `columns` among them."""

    def __init__(
        self,
        front_end: FrontEnd,
        model: Model,
        smoothing: SmoothingSettings,
        thresholds: Thresholds,
        columns: Sequence[int],
        width: int,
    ) -> None:
        self.thresholds = thresholds
        self._front_end = front_end
        self._model = model
        self._smoother = Smoother(smoothing)
        self._columns = np.array(columns)
        self._width = width
        self._state = State.REST
        self._held_until = 0.0

    @property
    def trusted(self) -> bool:
        return self._front_end.trusted

    @property
    def sample(self) -> int:
        return self._front_end.sample

    def process(self, chunk: Array) -> list[Decision]:
        decisions = []
        for seq, sample, measure in self._front_end.process(pick_columns(chunk, self._columns, self._width)):
            log_odds = math.nan if measure is None else float(self._model.log_odds(measure[None])[0])
            p_move = self._smoother.push(log_odds)
            if sample >= self._held_until or math.isnan(p_move):
                self._state = self.thresholds.next_state(self._state, p_move)
            decisions.append(Decision(seq, sample, self._state, p_move))
        return decisions

    def hold(self) -> None:
        """Keep the state, whatever P(move) does, until `release`."""
        self._held_until = math.inf

    def release(self, at_sample: int) -> None:
        """Rest until that sample, and decide again from there."""
        self._state, self._held_until = State.REST, at_sample

    def suppress(self, suppression: Suppression | None) -> None:
        self._front_end.suppression = suppression

    def restart(self, at_sample: int | None = None) -> None:
        self._front_end.restart(at_sample)
        self._smoother.reset()
        self._state = State.REST
