"""From the decoder to the output as plain values: pickled classes take several times as long to cross."""

import marshal

from bci_runtime.decoders.contract import Decision, Detailed, Pose, State
from bci_runtime.session.messages import Decided, Pulse

_STATES = tuple(State)


def packed(message: Decided | Pulse) -> bytes:
    if isinstance(message, Pulse):
        return marshal.dumps((bool(message.trusted), message.timestamp))
    decision = message.decision
    values = (
        None if type(decision) is Decision else {n: float(v) for n, v in vars(decision)["values"].items()}
    )
    state = None if isinstance(decision, Pose) else (int(decision.state), float(decision.p_move))
    place = int(decision.seq), int(decision.sample)
    return marshal.dumps((message.timestamp, *place, state, values, bool(message.blind)))


def unpacked(content: bytes) -> Decided | Pulse:
    fields = marshal.loads(content)
    if len(fields) == 2:
        return Pulse(*fields)
    timestamp, seq, sample, state, values, blind = fields
    if state is None:
        return Decided(Pose(seq, sample, values), timestamp)
    common = seq, sample, _STATES[state[0]], state[1]
    return Decided(Decision(*common) if values is None else Detailed(*common, values), timestamp, blind)
