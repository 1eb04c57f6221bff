"""From the decoder to the output as plain values: pickled classes take several times as long to cross."""

import marshal

from bci_runtime.decoders.contract import Decision, Detailed, Pose, State
from bci_runtime.dsp.guard.watch import Doubt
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
    doubt = (decision.doubt.reason, decision.doubt.lasting) if decision.doubt else None
    return marshal.dumps((message.timestamp, *place, state, values, bool(message.blind), doubt))


def unpacked(content: bytes) -> Decided | Pulse:
    fields = marshal.loads(content)
    if len(fields) == 2:
        return Pulse(*fields)
    timestamp, seq, sample, state, values, blind, doubt = fields
    doubt = Doubt(*doubt) if doubt else None
    if state is None:
        return Decided(Pose(seq, sample, values, doubt=doubt), timestamp)
    common = seq, sample, _STATES[state[0]], state[1]
    decision = Decision(*common, doubt=doubt) if values is None else Detailed(*common, values, doubt=doubt)
    return Decided(decision, timestamp, blind)
