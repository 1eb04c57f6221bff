"""The output process: decisions in, through the supervisor, commands out."""

import math
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from multiprocessing.connection import Connection, wait

from bci_runtime import clock
from bci_runtime.errors import BciError
from bci_runtime.output.devices import DeviceSpec
from bci_runtime.output.publisher import Publisher
from bci_runtime.output.stage import OutputStage
from bci_runtime.output.supervisor import Supervisor, Verdict
from bci_runtime.session.children import Dismissed, Link
from bci_runtime.session.messages import Commanded, Decided, Ready

ENDED = "the session has ended"
_REPEAT_OFF_S = 0.25


def main(link: Link, decisions: Connection, devices: Sequence[DeviceSpec], publish: str | None) -> None:
    if sys.platform != "win32":
        os.setsid()  # whatever kills or suspends the session's process group, this one is left to switch off
    signal.signal(signal.SIGTERM, _dismiss)
    with ExitStack() as stack:
        publisher = stack.enter_context(closing(Publisher(publish))) if publish else None
        stage = stack.enter_context(OutputStage(devices))
        link.report(Ready())
        loop = _Loop(link, stage, publisher, link.receive())
        try:
            loop.run(decisions)
        finally:
            with suppress(BciError):  # leaving the stage switches off each device that still answers
                loop.command(Verdict(False, ENDED))


def _dismiss(*_: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise Dismissed


class _Loop:
    def __init__(
        self, link: Link, stage: OutputStage, publisher: Publisher | None, supervisor: Supervisor
    ) -> None:
        self._link, self._stage, self._publisher, self._supervisor = link, stage, publisher, supervisor

    def run(self, decisions: Connection) -> None:
        verdict = self._supervisor.verdict(clock.now())
        self.command(verdict)
        while True:
            left_s = self._supervisor.expires - clock.now()
            ready = wait(
                [self._link.control, decisions], max(0, left_s) if verdict.on or left_s > 0 else _REPEAT_OFF_S
            )
            decided = None
            if self._link.control in ready:
                verdict = self._supervisor.hold(self._link.receive().reason, clock.now())
            elif ready:
                try:
                    decided = decisions.recv()
                except (EOFError, OSError):
                    return
                decision = decided.decision
                verdict = self._supervisor.decide(
                    bool(decision.state), decision.p_move, decided.timestamp, clock.now()
                )
            else:
                verdict = self._supervisor.verdict(clock.now())
            self.command(verdict, decided)

    def command(self, verdict: Verdict, decided: Decided | None = None) -> None:
        ttl_s = self._supervisor.expires - clock.now() if verdict.on else self._supervisor.ttl_s
        command = self._stage.command(verdict.on, round(max(0.0, ttl_s), 3))
        now = clock.now()
        cause = (decided.decision.seq, now - decided.timestamp) if decided else (math.nan, math.nan)
        if decided and self._publisher:
            message = {**vars(decided.decision), "timestamp": decided.timestamp, "on": verdict.on}
            self._publisher.send("decision", message)
        self._link.report(Commanded(command.seq, command.on, verdict.blocked, now, *cause))
