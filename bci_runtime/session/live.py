"""A live session: the closed loop, recorded."""

import math
import socket
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from datetime import datetime
from os import PathLike as OsPathLike
from pathlib import Path
from typing import Any

import numpy as np

from bci_runtime import __version__, clock
from bci_runtime.acquisition.intake import SourceOptions
from bci_runtime.calibration.archive import Calibration, as_calibration
from bci_runtime.calibration.protocol import BREAK, END
from bci_runtime.errors import BciError, InputError
from bci_runtime.files import PathLike, dated_path, sha256_of
from bci_runtime.output.devices import parse_device
from bci_runtime.output.supervisor import Supervisor
from bci_runtime.recordings.xdf_writer import COMMANDS, CUES, DECISIONS
from bci_runtime.session import decoder_process, output_process
from bci_runtime.session.capture import Capture
from bci_runtime.session.children import SPAWN, Child
from bci_runtime.session.cue_plan import therapy_plan
from bci_runtime.session.folder import SessionFolder
from bci_runtime.session.messages import Changed, Commanded, Decided, Hold
from bci_runtime.session.monitor import TOO_FAST, TOO_SLOW
from bci_runtime.session.status import Status
from bci_runtime.session.tally import Tally

_HUNG_S = 3.0
_AMPLITUDE_FACTOR = 5.0
_HISTORY = 240


class Session(Capture):
    """Decodes `sources` and commands `devices`, both written as on the command line.

    `run()` goes on until `duration_s` has passed, the cued `runs` are over, a recording has played to its
    end, or Ctrl-C. To do something meanwhile, use a `with` block and `wait`, `status` and `stop`.
    """

    _own_streams = (CUES, DECISIONS, COMMANDS)

    def __init__(
        self,
        calibration: Calibration | PathLike,
        sources: str | Sequence[str],
        devices: PathLike | Sequence[PathLike] = (),
        *,
        out: PathLike | None = None,
        duration_s: float | None = None,
        runs: int = 0,
        publish: str | None = None,
        labels: str | Sequence[str] = (),
        unit: str | None = None,
        wait_s: float = 10.0,
        overwrite: bool = False,
        on_cue: Callable[[str, float], None] | None = None,
    ) -> None:
        if (duration_s is not None and not duration_s > 0) or runs < 0:
            raise InputError(
                "The duration must be above 0, and the runs not below.", "Leave them out to run free."
            )
        self.calibration = as_calibration(calibration)
        options = SourceOptions.of(sources, labels, unit, wait_s)
        super().__init__(options, therapy_plan(self.calibration.protocol, runs), duration_s, on_cue)
        self._devices = [
            parse_device(d) for d in ([devices] if isinstance(devices, str | OsPathLike) else devices)
        ]
        self.path = Path(out) if out else dated_path(Path("sessions"), self.calibration.subject or "session")
        self._folder = SessionFolder(self.path)
        self._folder.check_free(overwrite)
        self._publish, self._overwrite = publish, overwrite
        self.summary: dict[str, Any] = {}
        self._tally = Tally()
        self._hold = ""
        self._unheard_s = {"decoder": 0.0, "output": 0.0}
        if not self.calibration.accepted:
            self.notes.append(
                f"This calibration is not accepted: it scored {self.calibration.validation.accuracy:.1%}."
            )

    def run(self) -> dict[str, Any]:
        """Returns the summary. After a fault it raises, and the summary is still in `summary`."""
        with self:
            self.wait()
        if self.fault:
            raise self.fault
        return self.summary

    def set_thresholds(self, rest_below: float, move_above: float) -> None:
        """From the next decision on. The change is recorded at its sample, so `verify` still passes."""
        self.calibration = self.calibration.with_thresholds(float(rest_below), float(move_above))
        if self.outcome == "running":
            self._decoder.send({"event": "thresholds", **asdict(self.calibration.thresholds)})

    def status(self) -> Status:
        recent, command = self._tally.decided[-_HISTORY:], self._tally.command
        return replace(
            super().status(),
            decision=recent[-1].decision if recent else None,
            history=[item.decision.p_move for item in recent],
            thresholds=self.calibration.thresholds,
            devices=tuple(device.name for device in self._devices),
            on=bool(command and command.on),
            blocked=command.blocked if command else "",
            latency_s=float(np.median(self._tally.latencies_s[-20:] or [math.nan])),
        )

    def _launch(self, doorbell: socket.socket | None) -> None:
        bell, button = socket.socketpair()
        decisions_in, decisions_out = SPAWN.Pipe(duplex=False)
        # Only the children keep these ends, so that each sees at once when its neighbour has gone.
        with bell, button, decisions_in, decisions_out:
            self._decoder = Child("decoder", decoder_process.main, bell, decisions_out)
            self._children.append(self._decoder)
            self._output = Child("output", output_process.main, decisions_in, self._devices, self._publish)
            self._children.append(self._output)
            super()._launch(button)
        self._decoder.send(self.calibration)

    def _choose(self) -> tuple[int, list[int]]:
        index = self.calibration.choose_stream(self.streams)
        if self.calibration.simulated and not self.streams[index].simulated:
            self.notes.append("This calibration was made on simulated data, and says nothing about a person.")
        return index, self.calibration.columns(self.streams[index].channels, "The signal")

    def _attach_readers(self) -> None:
        self._decoder.send((self.stream, self._rings[self._main].spec))
        self._decoder.expect()
        self._step_s = self.calibration.protocol.step_s / min(1.0, self.stream.speed)
        self._output.send(Supervisor(self.calibration.protocol.output, self._step_s))

    def _create(self) -> Path:
        self._folder.check_free(self._overwrite)
        self.calibration.save(self._folder.calibration, overwrite=self._overwrite)
        self.summary = {
            "software": __version__,
            "started": datetime.now().astimezone().isoformat(timespec="seconds"),
            "outcome": "running",
            "subject": self.calibration.subject,
            "simulated": self.stream.simulated,
            "sources": self._options.specs,
            "devices": [{"driver": device.kind, **device.settings.model_dump()} for device in self._devices],
            "decoded_signal": list(self._rings).index(self._main),
            "calibration_sha256": sha256_of(self._folder.calibration),
        }
        self._folder.write_summary(self.summary)
        if self._overwrite:
            self._folder.recording.unlink(missing_ok=True)
        return self._folder.recording

    def _turns(self) -> None:
        self._recorder.log(
            "start", **{k: v for k, v in self.summary.items() if k != "outcome"}, notes=self.notes
        )
        super()._turns()

    def _cue(self, label: str) -> None:
        self._update_hold(in_break=label in (BREAK, END))
        super()._cue(label)

    def _handle(self, message: Any) -> None:
        if isinstance(message, Decided):
            self._unheard_s["decoder"] = 0.0
            self._tally.decided.append(message)
            self._recorder.row(
                DECISIONS, message.timestamp, np.array([list(vars(message.decision).values())])
            )
        elif isinstance(message, Commanded):
            self._unheard_s["output"] = 0.0
            if self._tally.command is None or message.blocked != self._tally.command.blocked:
                self._recorder.log("output", blocked=message.blocked, command_seq=message.seq)
            self._tally.add_command(message)
            values = [message.seq, message.on, message.decision_seq, message.latency_s]
            self._recorder.row(COMMANDS, message.stamp, np.array([values]))
        elif isinstance(message, Changed):
            self._recorder.log(**message.event)
            if "why" in message.event:
                self._note(f"Decoding began afresh because {message.event['why']}.")
        else:
            super()._handle(message)

    def _watch(self, waited_s: float) -> None:
        super()._watch(waited_s)
        self._update_hold(in_break=bool(self._player.current and self._player.current.label == BREAK))
        self._compare_amplitudes()
        self._unheard_s["output"] += waited_s
        self._unheard_s["decoder"] += waited_s * self._decoder_owes()
        for name, unheard_s in self._unheard_s.items():
            if unheard_s > _HUNG_S + self._step_s + self.calibration.protocol.output.grace_s:
                raise BciError(f"The {name} process has hung.", "Close other programs, and start again.")

    def _decoder_owes(self) -> bool:
        """Whether there are samples enough for a decision that has not come."""
        protocol, decided = self.calibration.protocol, self._tally.decided
        due_s = 2 * protocol.step_s + (0 if decided else protocol.window_s + protocol.warm_up_s)
        waiting = self._monitors[self._main].count - (decided[-1].decision.sample if decided else 0)
        return waiting > due_s * self.stream.rate_hz

    def _update_hold(self, in_break: bool) -> None:
        share = self._monitors[self._main].rate_share
        wrong_rate = share < TOO_SLOW or share > TOO_FAST
        reason = "it is a break" if in_break else "the sampling rate is wrong" if wrong_rate else ""
        if wrong_rate:
            self._note(
                f"'{self.stream.name}' sends far {'fewer' if share < 1 else 'more'} than its "
                f"{self.stream.rate_hz:g} samples per second; the output is off meanwhile. See `bci check`."
            )
        if reason != self._hold:
            self._hold = reason
            self._output.send(Hold(reason))

    def _compare_amplitudes(self) -> None:
        if quality := self._monitors[self._main].quality:
            ratio = np.median([quality[c].rms_uv for c in self._columns]) / np.median(self.calibration.rms_uv)
            if ratio > _AMPLITUDE_FACTOR or 0 < ratio < 1 / _AMPLITUDE_FACTOR:
                self._note(
                    f"The signal's amplitude was far {'above' if ratio > 1 else 'below'} the calibration's. "
                    "Check the electrodes, the gain and --unit."
                )

    def _dismiss_children(self) -> list[Any]:
        # At the end of a recording the last decisions still go out. Otherwise, off comes first.
        messages = [] if self._source_ended else self._dismiss_output()
        messages += super()._dismiss_children() + self._decoder.dismiss(_HUNG_S)
        if self._decoder.process.exitcode != 0:
            self._recorder.log("decoder_killed")
        return messages + (self._dismiss_output(after_s=0.5) if self._source_ended else [])

    def _dismiss_output(self, after_s: float = 0.0) -> list[Any]:
        self._output.process.join(after_s)
        messages = self._output.dismiss(1.0)
        if self._output.process.exitcode != 0:
            # It was killed, and an LED has no time-out: opening a device leaves it off.
            for device in self._devices:
                try:
                    device.open().close()
                except BciError as error:
                    self._fail(
                        BciError(f"{device.name} may still be on. {error.cause}", "Switch it off by hand.")
                    )
            messages.append(Commanded(-1, False, output_process.ENDED, clock.now(), math.nan, math.nan))
        return messages

    def _finish(self) -> None:
        self.summary |= {
            "outcome": self.outcome,
            "fault": {"cause": self.fault.cause, "remedy": self.fault.remedy} if self.fault else None,
            "duration_s": self._monitors[self._main].count / self.stream.rate_hz,
            "thresholds": asdict(self.calibration.thresholds),
            **self._tally.describe(),
            **self._tally.scores(self._events, self.stream, self.calibration),
            "notes": self.notes,
        }
        self._folder.write_summary(self.summary)
