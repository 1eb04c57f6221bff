"""`driver = "relay"`: a gate for a stimulator whose current, pulses and ramp are set on the stimulator."""

from bci_drivers.arduino import protocol
from bci_drivers.arduino.protocol import Code
from bci_drivers.framing import Frame
from bci_drivers.stimulator import Request, SerialStimulator
from bci_runtime.output.contract import StimulatorSettings


class Relay(SerialStimulator):
    settings_type = StimulatorSettings
    title = "relay gate"
    connect_remedy = protocol.UPLOAD
    line = protocol.LINE
    codec = protocol.Sketch
    numbers = tuple(range(256))
    stop_request = Request("open", Code.OPEN)

    def prepare_request(self) -> None:
        return None

    def update_request(self, currents_ma: dict[int, float]) -> Request:
        return Request("close", Code.CLOSE)

    def status_request(self) -> Request:
        return Request("heartbeat", Code.HEARTBEAT)

    def problem_in_ack(self, request: Request, data: bytes, running: bool) -> str:
        if request.command != Code.OPEN and data[-1] & protocol.SWITCH:
            return "its emergency switch is pressed or not connected"
        if data[0] != protocol.DONE:
            return f"the command to {request.name} was refused"
        if bool(data[-1] & protocol.CLOSED) != running:
            return "it has opened by itself" if running else "it is closed unasked"
        return ""

    def problem_in_other(self, frame: Frame) -> str:
        return ""
