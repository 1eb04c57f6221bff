"""The move-or-rest decoder: front end, model, smoothing, two thresholds."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.decoders.contract import Decision, State, pick_columns
from bci_runtime.decoders.models import Model
from bci_runtime.decoders.smoothing import Smoother, SmoothingSettings
from bci_runtime.decoders.thresholds import Thresholds
from bci_runtime.dsp.front_end import FrontEnd, Tick
from bci_runtime.dsp.recentring import Recentring
from bci_runtime.dsp.suppression import Suppression

_STUCK_S, _STUCK_SHARE = 40.0, 0.8  # cues of up to half a minute stay below it
_COMPARED = 8  # windows


@dataclass(frozen=True)
class Intake:
    """A decoder takes chunks that are `width` channels wide, and uses the `columns` among them."""

    front_end: FrontEnd
    columns: Sequence[int]
    width: int


class StateDecoder(ABC):
    """What all decoders share that switch something on and off."""

    def __init__(self, intake: Intake, thresholds: Thresholds) -> None:
        self.thresholds = thresholds
        self._front_end, self._columns, self._width = intake.front_end, np.array(intake.columns), intake.width
        self._state = State.REST
        self._held_until = 0.0

    @property
    def trusted(self) -> bool:
        return self._front_end.trusted

    @property
    def sample(self) -> int:
        return self._front_end.sample

    def process(self, chunk: Array) -> list[Decision]:
        ticks = self._front_end.process(pick_columns(chunk, self._columns, self._width))
        return [self._decide_or_abstain(tick) for tick in ticks]

    def hold(self) -> None:
        """Keep the state, whatever P(move) does, until `release`."""
        self._held_until = math.inf

    def release(self, at_sample: int) -> None:
        """Rest until that sample, and decide again from there."""
        self._state, self._held_until = State.REST, at_sample

    def stimulated(self, until_sample: float) -> None:
        self._front_end.stimulated_until = until_sample
        if self._front_end.guard:
            self._front_end.guard.stimulated_until = until_sample

    def suppress(self, suppression: Suppression | None) -> None:
        """Until it is told when it is `stimulated`, the guard then allows for the artifact all the time."""
        self._front_end.suppression, guard = suppression, self._front_end.guard
        if suppression and guard and guard.stimulated_until == -math.inf:
            guard.stimulated_until = math.inf

    def restart(self, at_sample: int | None = None) -> None:
        self._front_end.restart(at_sample)
        self._forget()
        self._state = State.REST

    def _decide_or_abstain(self, tick: Tick) -> Decision:
        guard = self._front_end.guard
        if guard and guard.doubt:
            return replace(self._decide(tick._replace(measure=None)), doubt=guard.doubt)
        return self._decide(tick)

    @abstractmethod
    def _decide(self, tick: Tick) -> Decision: ...

    @abstractmethod
    def _forget(self) -> None:
        """Drop what is kept from one decision to the next."""

    def _advance(self, sample: int, p_move: float) -> State:
        if sample >= self._held_until or math.isnan(p_move):
            self._state = self.thresholds.next_state(self._state, p_move)
        return self._state


class Adaptation:
    """Recentring that cannot hold the state at move.

    After a loud stretch has been learnt as rest, true rest looks like movement, so it would never be learnt.
    """

    def __init__(self, recentring: Recentring, model: Model, step_s: float) -> None:
        self.recentring, self._model = recentring, model
        self._span = round(_STUCK_S / step_s)
        self._moving: deque[bool] = deque(maxlen=self._span)
        self._latest: deque[tuple[Array, float]] = deque(maxlen=_COMPARED)

    def watch(self, measure: Array, log_odds: float, state: State) -> None:
        self._moving.append(state is State.MOVE)
        self._latest.append((measure, log_odds))
        if sum(self._moving) >= _STUCK_SHARE * self._span:
            self._moving.clear()
            measures, recentred = map(np.array, zip(*self._latest, strict=True))
            if self._model.log_odds(measures).mean() < recentred.mean():
                self.recentring.reset()


class TwoStateDecoder(StateDecoder):
    def __init__(
        self,
        intake: Intake,
        thresholds: Thresholds,
        model: Model,
        smoothing: SmoothingSettings,
        adaptation: Adaptation | None = None,
    ) -> None:
        super().__init__(intake, thresholds)
        self._model, self._smoother = model, Smoother(smoothing)
        self._adaptation, self._recentring = adaptation, adaptation.recentring if adaptation else None

    def process(self, chunk: Array) -> list[Decision]:
        if self._recentring:
            self._recentring.catch_up()
        return super().process(chunk)

    def _decide(self, tick: Tick) -> Decision:
        measure, log_odds = tick.measure, math.nan
        unstimulated = tick.sample >= self._front_end.stimulated_until + self._front_end.settling
        if measure is not None:
            recentred = self._recentring.apply(measure) if self._recentring else measure
            log_odds = float(self._model.log_odds(recentred[None])[0])
        p_move = self._smoother.push(log_odds, learn=unstimulated)
        state = self._advance(tick.sample, p_move)
        if self._recentring and measure is not None and unstimulated and state is State.REST:
            self._recentring.learn(measure)
        if self._adaptation and measure is not None and tick.sample >= self._held_until:
            self._adaptation.watch(measure, log_odds, state)
        return Decision(tick.seq, tick.sample, state, p_move)

    def _forget(self) -> None:
        self._smoother.reset()
