"""`sim`: the simulated participant as a live source that follows the session's cues."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pydantic import Field

from bci_runtime.acquisition.contract import Chunk, Source, Stream
from bci_runtime.acquisition.pace import CHUNK_S, Pace
from bci_runtime.settings import parse_overrides, validate
from bci_runtime.simulation.participant import Participant, ParticipantSettings
from bci_runtime.simulation.stimulation import Ankle

ANKLE = Stream("simulated-ankle", "Goniometer", ("ankle",), 50.0, units=("degrees",), simulated=True)


class SimulationSettings(ParticipantSettings):
    speed: float = Field(default=1.0, gt=0, le=100)
    ankle: bool = False


class SimulatedSource(Source):
    def __init__(self, settings: SimulationSettings) -> None:
        self._participant = Participant(settings)
        self.stream = replace(self._participant.stream, speed=settings.speed)
        self.pace = Pace(settings.speed)
        self.current_ma = 0.0
        self._chunk = max(1, round(CHUNK_S * settings.rate_hz * settings.speed))
        self._count = 0

    def read(self, timeout_s: float) -> Chunk | None:
        times_s = (self._count + np.arange(self._chunk)) / self.stream.rate_hz
        if not self.pace.wait_for(times_s[-1], timeout_s):
            return None
        self._count += self._chunk
        return Chunk(self._participant.generate(self._chunk), self.pace.start + times_s / self.pace.speed)

    def cue(self, label: str, stamp: float) -> None:
        self._participant.cue(label, (stamp - self.pace.start) * self.pace.speed)

    def stimulate(self, current_ma: float, frequency_hz: float) -> None:
        self.current_ma = current_ma
        self._participant.stimulate(current_ma, frequency_hz)


class AnkleSource(Source):
    """A goniometer on the stimulated foot."""

    def __init__(self, current_ma: Callable[[], float], pace: Pace) -> None:
        self.stream = replace(ANKLE, speed=pace.speed)
        self._current_ma, self._pace, self._ankle = current_ma, pace, Ankle()
        self._count = 0

    def read(self, timeout_s: float) -> Chunk | None:
        time_s = self._count / ANKLE.rate_hz
        if not self._pace.wait_for(time_s, timeout_s):
            return None
        self._count += 1
        angle_deg = self._ankle.follow(self._current_ma(), 1 / ANKLE.rate_hz)
        return Chunk(
            np.array([[angle_deg]], np.float32), np.array([self._pace.start + time_s / self._pace.speed])
        )


def open_simulation(address: str, wait_s: float) -> list[Source]:
    """The address holds settings, as in `sim:seed=3,speed=10`. Without a seed, every run differs."""
    values = {"seed": int(np.random.default_rng().integers(2**32))}
    values |= parse_overrides(filter(None, address.split(",")))
    settings = validate(SimulationSettings, values, "the source sim")
    eeg = SimulatedSource(settings)
    return [eeg, AnkleSource(lambda: eeg.current_ma, eeg.pace)] if settings.ankle else [eeg]
