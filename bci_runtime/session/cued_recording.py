"""The recording that a calibration is fitted on."""

from pathlib import Path

from bci_runtime.acquisition.intake import SourceOptions
from bci_runtime.calibration.examples import choose_channels
from bci_runtime.calibration.protocol import Protocol
from bci_runtime.dsp.front_end import FrontEnd
from bci_runtime.files import check_writable
from bci_runtime.recordings.channels import bind_channels
from bci_runtime.session.capture import Capture
from bci_runtime.session.cue_plan import calibration_plan


class CuedRecording(Capture):
    def __init__(self, protocol: Protocol, options: SourceOptions, path: Path, overwrite: bool) -> None:
        check_writable(path, overwrite)
        super().__init__(options, calibration_plan(protocol))
        self._protocol, self._path, self._overwrite = protocol, path, overwrite

    @property
    def complete(self) -> bool:
        """Whether every cue was played."""
        return self._player.finished

    def _choose(self) -> tuple[int, list[int]]:
        """The first signal. What would make the fit fail is found now, before the participant's effort."""
        index, stream = next((i, stream) for i, stream in enumerate(self.streams) if not stream.is_markers)
        channels = choose_channels(self._protocol, stream, f"The signal '{stream.name}'")
        FrontEnd(self._protocol, stream.rate_hz, len(channels))
        return index, bind_channels(channels, stream.channels, stream.name, "")

    def _create(self) -> Path:
        if self._overwrite:
            self._path.unlink(missing_ok=True)
        return self._path
