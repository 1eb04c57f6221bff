"""What every protocol has, whatever it decodes."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal, Self

from pydantic import Field

from bci_runtime.dsp.cleaning import ArtifactSettings
from bci_runtime.output.supervisor import OutputSettings
from bci_runtime.recordings.model import Stream
from bci_runtime.settings import Names, Settings, merge, validate


class TherapySettings(Settings):
    count: int = Field(default=10, ge=2, le=10_000)
    duration_s: float = Field(default=10.0, gt=0)
    break_s: float = Field(default=30.0, ge=0)
    order: Literal["alternating", "random"] = "alternating"
    seed: int | None = Field(default=None, ge=0)
    """Of a random order. Without one, each session draws its own."""
    gate: Literal[True, False, "auto"] = False
    """Whether a stimulator or a robot may be on only during a move cue. `auto` gates any run with cues."""


class ScreenSettings(Settings):
    ready_text: str = "GET READY"
    break_text: str = "BREAK"
    wait_text: str = "PLEASE WAIT"
    end_text: str = "THANK YOU"
    tones: bool = True
    feedback: bool = True


class CommonSettings(Settings):
    body_signal: ClassVar[str] = ""
    """`ECoG` or `EMG`, if it is made for one of them, whatever a stream calls itself."""
    takes_neighbours: ClassVar[bool] = False

    name: str
    channels: Names = Field(min_length=1)
    min_channels: int = Field(default=0, ge=0)
    """0 asks for all the `channels`; otherwise those present are used, if there are this many."""
    artifacts: ArtifactSettings = ArtifactSettings()
    therapy: TherapySettings = TherapySettings()
    screen: ScreenSettings = ScreenSettings()
    output: OutputSettings = OutputSettings()

    @property
    def all_channels(self) -> bool:
        return [name.lower() for name in self.channels] == ["all"]

    def bars(self, channel: str) -> bool:
        """Whether it holds what the decoder is to predict."""
        return False

    def prefers(self, stream: Stream) -> bool:
        return bool(self.body_signal) and stream.kind.upper() == self.body_signal.upper()

    def own_channels(self, channels: Sequence[str], stream: Stream, where: str) -> Sequence[str]:
        """What `all` means among these."""
        return [name for name in channels if not self.bars(name)]

    def changed(self, changes: Mapping[str, Any]) -> Self:
        return validate(type(self), laid_over(self.model_dump(), changes), "the protocol")


def laid_over(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    # Whoever names channels means each of them, whatever the preset would have put up with or left out.
    lifted = {key: value for key, value in (("min_channels", 0), ("exclude", ())) if key in base}
    return merge(base, {**lifted, **changes} if "channels" in changes else changes)
