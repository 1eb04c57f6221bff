"""`sim`: the simulated participant as a live source that follows the session's cues."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from bci_runtime.acquisition.contract import Chunk, Source
from bci_runtime.acquisition.pace import CHUNK_S, Pace
from bci_runtime.settings import parse_overrides, validate
from bci_runtime.simulation.participant import Participant, ParticipantSettings


class SimulationSettings(ParticipantSettings):
    speed: float = Field(default=1.0, gt=0, le=100)


class SimulatedSource(Source):
    def __init__(self, settings: SimulationSettings) -> None:
        self._participant = Participant(settings)
        self.stream = replace(self._participant.stream, speed=settings.speed)
        self._pace = Pace(settings.speed)
        self._chunk = max(1, round(CHUNK_S * settings.rate_hz * settings.speed))
        self._count = 0

    def read(self, timeout_s: float) -> Chunk | None:
        times_s = (self._count + np.arange(self._chunk)) / self.stream.rate_hz
        if not self._pace.wait_for(times_s[-1], timeout_s):
            return None
        self._count += self._chunk
        return Chunk(self._participant.generate(self._chunk), self._pace.start + times_s / self._pace.speed)

    def cue(self, label: str, stamp: float) -> None:
        self._participant.cue(label, (stamp - self._pace.start) * self._pace.speed)


def open_simulation(address: str, wait_s: float) -> list[Source]:
    """The address holds settings, as in `sim:seed=3,speed=10`. Without a seed, every run differs."""
    values = {"seed": int(np.random.default_rng().integers(2**32))}
    values |= parse_overrides(filter(None, address.split(",")))
    return [SimulatedSource(validate(SimulationSettings, values, "the source sim"))]
