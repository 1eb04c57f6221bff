"""What the drivers of all serial stimulators do alike: ask, await the ack, and stop at the first doubt."""

import time
from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

from bci_drivers.framing import Codec, Frame
from bci_drivers.serial_port import Line, open_port, read_waiting
from bci_runtime.errors import BciError, InputError
from bci_runtime.output.contract import Command, Device, Report, StimulatorSettings

_STATUS_EVERY_S = 0.09
_REPEAT_STOP_S, _STOP_REPEATS = 0.04, 10
_PREPARE_S = 1.0  # high voltage takes its time, and nothing flows meanwhile


@dataclass(frozen=True)
class Request:
    name: str
    command: int
    data: bytes = b""
    detail: dict[str, Any] = field(default_factory=dict)


class SerialStimulator(Device):
    """Nothing here waits for the device while it runs, so a stop never queues behind an ack. From a stop
    until its ack, nothing but stops is sent: if they get lost, the device's own time-out runs out."""

    title: ClassVar[str]
    connect_remedy: ClassVar[str]
    line: ClassVar[Line]
    codec: ClassVar[type[Codec]]
    numbers: ClassVar[tuple[int, ...]]
    """The packet numbers to use, in turn."""
    stop_request: ClassVar[Request]

    @abstractmethod
    def prepare_request(self) -> Request | None:
        """What must be acked between a stop and the next update."""

    @abstractmethod
    def update_request(self, currents_ma: dict[int, float]) -> Request: ...

    @abstractmethod
    def status_request(self) -> Request:
        """The keep-alive. It must have an ack, and must never start anything."""

    @abstractmethod
    def problem_in_ack(self, request: Request, data: bytes) -> str: ...

    @abstractmethod
    def problem_in_other(self, frame: Frame) -> str:
        """For a frame that is not the ack that is awaited."""

    def __init__(self, settings: StimulatorSettings) -> None:
        self.settings = settings
        self.delivering: dict[int, float] | None = None
        """The currents last sent, until a stop."""
        self.prepared = False
        self._wanted: dict[int, float] | None = None
        self._expires = self._status_at = 0.0
        self._stopping, self._faulted = True, False
        self._awaited: tuple[Request, int, float] | None = None
        self._count = 0
        self._repeats: list[float] = []
        """When to send a stop again, should its ack not have come by then."""
        self._reports: list[Report] = []
        self._parser = self.codec()
        self._port = open_port(settings.port, self.line, timeout_s=0)
        try:
            if not self._stop_for_sure(settings.connect_s):
                raise InputError(
                    f"No {self.title} answered on {settings.port} in {settings.connect_s:g} s.",
                    self.connect_remedy,
                )
        except BaseException:
            self._port.close()
            raise
        # Silence is normal while a device starts.
        self._faulted = False
        self._reports = [report for report in self._reports if report.kind != "fault"]

    def apply(self, command: Command) -> None:
        self._expires = time.perf_counter() + command.ttl_s
        self._faulted &= command.on  # only a command to be off shows that the fault has been seen
        if command.on and not self._faulted:
            self._wanted = self.settings.currents_ma(command.level)
        else:
            self._stop()
        self.poll()

    def poll(self) -> None:
        late = self._awaited if self._awaited and time.perf_counter() > self._awaited[2] else None
        try:
            frames = self._parser.feed(read_waiting(self._port))
        except OSError as error:
            raise self._unreachable(error) from error
        for frame in frames:
            self._take(frame)
        if late and self._awaited is late:
            self._awaited = None
            self._fault(f"no answer to {late[0].name}")
        if self._stopping and self._awaited and self._repeats and time.perf_counter() >= self._repeats[0]:
            del self._repeats[0]
            self.send(Frame(self._awaited[1], self.stop_request.command), self.stop_request.name)
        if not self._awaited and (request := self._next_request()):
            self._ask(request)

    def reports(self) -> list[Report]:
        reports, self._reports = self._reports, []
        return reports

    def close(self) -> None:
        with self._port:
            self._stop()
            if not self._stop_for_sure(2 * self.settings.ack_s):
                raise BciError(
                    f"The {self.title} on {self.settings.port} did not confirm that it has stopped.",
                    "It should stop by its own time-out. Make sure, and switch it off by hand if not.",
                )

    def send(self, frame: Frame, name: str, **detail: Any) -> None:
        try:
            self._port.write(self.codec.encode(frame))
        except OSError as error:
            raise self._unreachable(error) from error
        self._reports.append(Report("sent", name, {"packet": frame.number, **detail}))

    def _next_request(self) -> Request | None:
        now = time.perf_counter()
        if self._stopping:
            return self.stop_request
        if now >= self._expires:  # the control loop has gone quiet, and so must the line
            return None
        status_due = now >= self._status_at + _STATUS_EVERY_S
        if self._wanted and not self.prepared:
            self.prepared = True
            if request := self.prepare_request():
                return request
        # An update is sent only for a change: on a P24, a late one would start the pulses again.
        if self._wanted and self._wanted != self.delivering and not (status_due and self.delivering):
            self.delivering = self._wanted
            return self.update_request(self._wanted)
        if status_due:
            self._status_at = now
            return self.status_request()
        return None

    def _ask(self, request: Request) -> None:
        number = self.numbers[self._count % len(self.numbers)]
        self._count += 1
        self.send(Frame(number, request.command, request.data), request.name, **request.detail)
        patience_s = _PREPARE_S if self.prepared and not self.delivering else self.settings.ack_s
        self._awaited = (request, number, time.perf_counter() + patience_s)

    def _take(self, frame: Frame) -> None:
        if not frame.intact:
            problem = "a damaged reply"
        elif self._awaited and frame[:2] == (self._awaited[1], self._awaited[0].command + 1) and frame.data:
            request = self._awaited[0]
            self._reports.append(
                Report("ack", request.name, {"packet": frame.number, "data": frame.data.hex()})
            )
            problem = self.problem_in_ack(request, frame.data)
            if not (problem and self._stopping):  # a refused stop is repeated
                self._awaited, self._stopping = None, False
        else:
            problem = self.problem_in_other(frame)
        if problem:
            self._fault(problem)

    def _fault(self, problem: str) -> None:
        self._reports.append(Report("fault", f"{self.title}: {problem}"))
        self._faulted = True
        self._stop(even_if_off=True)

    def _stop(self, even_if_off: bool = False) -> None:
        started = self.prepared
        self._wanted, self.delivering, self.prepared = None, None, False
        if (started or even_if_off) and not self._stopping:
            self._stopping = True
            self._ask(self.stop_request)
            self._repeats = [time.perf_counter() + n * _REPEAT_STOP_S for n in range(1, _STOP_REPEATS + 1)]

    def _stop_for_sure(self, patience_s: float) -> bool:
        deadline = time.perf_counter() + patience_s
        while self._stopping and time.perf_counter() < deadline:
            time.sleep(0.002)
            self.poll()
        return not self._stopping

    def _unreachable(self, error: OSError) -> BciError:
        return BciError(
            f"The {self.title} on {self.settings.port} cannot be reached ({error}).",
            "It stops by its own time-out. Make sure that it has, check its cable, and start again.",
        )
