"""What the console shows of a calibration or a run, and what the operator can do to it."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from bci_runtime.calibration.archive import AnyCalibration
from bci_runtime.calibration.common_settings import ScreenSettings
from bci_runtime.calibration.state_calibration import StateCalibration
from bci_runtime.console.web import views
from bci_runtime.console.web.scope import Scope
from bci_runtime.console.web.tuning import Tuning
from bci_runtime.errors import BciError
from bci_runtime.session.capture import Capture
from bci_runtime.session.cue_plan import Step
from bci_runtime.session.current_finder import CurrentFinder
from bci_runtime.session.live import Session

_LONGEST_REMARK = 2000


class Desk:
    """Its actions return at once, so none can hold up an emergency stop."""

    def __init__(self) -> None:
        self.has_screen = False
        self.report: Path | None = None
        self.calibration: AnyCalibration | None = None
        self._capture: Capture | None = None
        self._finder: CurrentFinder | None = None
        self._screen, self._scope = ScreenSettings(), Scope()
        self._armed_by: object = None
        self._stop_owed = False
        self._cue: tuple[int, Step | None] = (0, None)
        self._tried: StateCalibration | None = None
        self._tuning = Tuning()
        self._error: BciError | None = None
        self._verdict = ""
        self._actions: dict[str, Callable[..., None]] = {
            "disarm": self.disarm,
            "begin": lambda: self._capture.begin() if self._capture else None,
            "end": lambda: self._capture.end() if self._capture else None,
            "thresholds": self._set_thresholds,
            "remark": self._remark,
        }

    def follow(self, capture: Capture) -> None:
        """Once it has started."""
        self._capture, self._screen = capture, capture.protocol.screen
        capture.cues.has_screen = lambda: self.has_screen
        if isinstance(capture, Session):
            self.calibration = capture.calibration
            if self._stop_owed:  # pressed while it was starting, perhaps with --arm
                capture.emergency_stop()
        self._stop_owed = False

    def conclude(self, verdict: str, report: Path | None) -> None:
        self._verdict, self.report = verdict, report

    def do(self, action: str, values: Mapping[str, Any], page: object) -> None:
        if action == "stop":
            self.emergency_stop()
            return
        try:
            self._error = None
            if action == "try_thresholds":
                self._tried = self._with_thresholds(**values)
                return
            if action == "arm":
                self.arm(page)
            else:
                self._actions[action](**values)
            self._log(action, values)
        except BciError as error:
            self._error = error

    def emergency_stop(self) -> None:
        """From any thread."""
        self._stop_owed = True
        if output := self._output:
            output.emergency_stop()
        self._log("stop", {})

    def arm(self, page: object = None) -> None:
        if output := self._output:
            self._armed_by = page
            output.arm()

    def disarm(self, by: str = "operator") -> None:
        self._armed_by = None
        if output := self._output:
            output.disarm(by)

    def left(self, page: object) -> None:
        if page is self._armed_by:
            self.disarm(by := "the console's page went away")
            self._log("disarm", {"by": by})

    def cue_shown(self, number: int, stamp: float) -> None:
        if self._capture and number == self._cue[0] and self._cue[1]:
            self._capture.cues.shown(self._cue[1], stamp)

    def view(self) -> dict[str, Any]:
        capture, finder, error = self._capture, self._finder, self._error
        running = capture is not None and capture.outcome == "running"
        return {
            "live": views.live(capture, self._scope) if capture and running else None,
            "finder": views.finder(finder) if finder else None,
            "tuning": self._tuning_view(),
            "notes": list(capture.notes) if capture else [],
            "error": {"cause": error.cause, "remedy": error.remedy} if error else None,
            "has_screen": self.has_screen,
            "verdict": self._verdict,
            "report": str(self.report or ""),
            "visit": None,
        }

    def screen_view(self) -> dict[str, Any]:
        capture = self._capture
        status = capture.status() if capture and capture.outcome == "running" else None
        if (step := status.step if status else None) is not self._cue[1]:
            self._cue = self._cue[0] + 1, step
        over = bool(capture and capture.outcome == "finished")
        return {"number": self._cue[0], **views.screen(status, self._screen, over)}

    @property
    def _output(self) -> Session | CurrentFinder | None:
        capture = self._capture
        return self._finder or (capture if isinstance(capture, Session) else None)

    def _log(self, action: str, values: Mapping[str, Any]) -> None:
        """A session records what is done to it by itself."""

    def _with_thresholds(self, rest_below: float, move_above: float) -> StateCalibration:
        if not isinstance(self.calibration, StateCalibration):
            raise BciError("There are no thresholds to set.", "Only a calibration that switches has them.")
        return self.calibration.with_thresholds(float(rest_below), float(move_above))

    def _set_thresholds(self, rest_below: float, move_above: float) -> None:
        self._tried, changed = None, self._with_thresholds(rest_below, move_above)
        self.calibration = changed  # type: ignore[assignment]
        if isinstance(self._capture, Session):
            self._capture.set_thresholds(**asdict(changed.thresholds))

    def _remark(self, text: str) -> None:
        if self._capture:
            self._capture.remark(str(text)[:_LONGEST_REMARK])

    def _tuning_view(self) -> dict[str, Any] | None:
        calibration = self.calibration
        if not isinstance(calibration, StateCalibration):
            return None
        return self._tuning.view(calibration, self._tried or calibration)
