"""A session and a search for the current, as the pages are sent them."""

import math
from dataclasses import asdict
from typing import Any

from bci_runtime.calibration.common_settings import ScreenSettings
from bci_runtime.calibration.joints.settings import SIT, WALK
from bci_runtime.calibration.protocol import BREAK, MOVE
from bci_runtime.calibration.state_settings import EVERYDAY, EYES_CLOSED
from bci_runtime.console.advice import what_to_do
from bci_runtime.console.web.scope import Scope
from bci_runtime.decoders.contract import STRIDE_HZ, Decision
from bci_runtime.reports.scalp import scalp_positions
from bci_runtime.session.capture import Capture
from bci_runtime.session.cue_plan import Step
from bci_runtime.session.current_finder import STEP_MA, CurrentFinder
from bci_runtime.session.signal_check import REMEDIES
from bci_runtime.session.status import Status

_TONES = {"rest": 1, "everyday": 1, "move": 2, "break": 0}
_NO_SOUND = "If the participant's screen has no sound, tell them when this ends."


def live(capture: Capture, scope: Scope) -> dict[str, Any]:
    status, monitor = capture.status(), capture.monitor
    places, step = scalp_positions(list(status.quality)), status.step
    return {
        "elapsed_s": status.elapsed_s,
        "stream": status.stream,
        "simulated": status.simulated,
        "silent": status.silent,
        "waiting": status.waiting,
        "done": status.done,
        "marker": status.marker,
        "cue": step
        and {
            "kind": _kind(step),
            "text": step.text,
            "place": step.place,
            "left_s": status.step_left_s,
            "hint": _NO_SOUND if step.label == EYES_CLOSED else "",
        },
        "electrodes": [
            {"name": name, "verdict": verdict, "at": places.get(name)}
            for name, verdict in status.quality.items()
        ],
        "remedies": {verdict: REMEDIES[verdict] for verdict in set(status.quality.values()) & set(REMEDIES)},
        "traces": scope.traces(monitor, status.quality),
        "rate_hz": monitor.stream.rate_hz,
        "rate_share": monitor.rate_share,
        "lost_samples": status.lost_samples,
        "latency_s": status.latency_s,
        "decoder": _decoder(status),
        "joints": [asdict(joint) for joint in status.joints],
        "output": _output(status) if status.decodes else None,
    }


def finder(search: CurrentFinder) -> dict[str, Any]:
    finding = search.finding
    verdict = finding.verdict
    return {
        "output": {
            "mode": verdict.mode,
            "kind": "stimulator",
            "blocked": verdict.blocked,
            "advice": finding.notice or what_to_do(verdict.mode, verdict.blocked),
            "devices": [search.path.name],
            "pulses": search.pulses,
        },
        "tried_ma": finding.tried_ma,
        "felt_ma": finding.felt_ma,
        "limit_ma": search.limit_ma,
        "step_ma": STEP_MA,
    }


def screen(status: Status | None, settings: ScreenSettings, over: bool) -> dict[str, Any]:
    step = status.step if status else None
    decoder = _decoder(status) if status and settings.feedback and not status.waiting else None
    if status is None or step is None:
        idle_text = settings.end_text if over else "" if decoder else settings.wait_text
        return {
            "kind": "idle",
            "text": idle_text,
            "tones": 0,
            "left_s": None,
            "done": None,
            "feedback": decoder,
        }
    kind = _kind(step)
    return {
        "kind": kind,
        "marker": step.label,
        "text": step.text,
        "tones": step.tones or (_TONES[kind] if settings.tones else 0),
        "left_s": math.ceil(status.step_left_s) if kind == "break" else None,
        "done": status.done and round(status.done, 2),
        "feedback": None if kind == "break" else decoder,
    }


def _kind(step: Step) -> str:
    if step.label == BREAK:
        return "break"
    if step.label in EVERYDAY:
        return "everyday"
    return "move" if step.label in (MOVE, WALK, SIT) else "rest"


def _decoder(status: Status) -> dict[str, Any] | None:
    if not status.thresholds:
        return None
    decision = status.decision if isinstance(status.decision, Decision) and not status.silent else None
    return {
        "gauge": status.gauge,
        "p_move": decision.p_move if decision else math.nan,
        "moves": bool(decision and decision.state),
        "stride_hz": getattr(decision, "values", {}).get(STRIDE_HZ),
        **asdict(status.thresholds),
    }


def _output(status: Status) -> dict[str, Any]:
    stimulator = status.stimulator
    return {
        "mode": status.mode,
        "kind": "stimulator" if stimulator else "robot" if status.robot else "plain",
        "blocked": status.blocked,
        "advice": what_to_do(status.mode, status.blocked),
        "devices": status.devices,
        "pulses": stimulator.describe() if stimulator else "",
        "gate": _gate(status),
        "served": _served(status),
        "on_s": status.on_s,
        "most_s": stimulator.max_total_s if stimulator else None,
    }


def _gate(status: Status) -> str:
    if not status.needs_arming:
        return ""
    return "Gated: on only in move cues." if status.gated else "Ungated: it can come on at any time."


def _served(status: Status) -> str:
    if not (status.move_cues and status.devices):
        return ""
    done = "Stimulated" if status.stimulator else "On"
    return f"{done} in {status.cues_stimulated} of {status.move_cues} move cues so far."
