"""Starting from an earlier visit's calibration: its windows are recentred on today's rest, and pooled."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bci_runtime.calibration.archive import AnyCalibration, Calibration, as_calibration
from bci_runtime.calibration.base import Origin
from bci_runtime.calibration.cues import Cue
from bci_runtime.calibration.examples import Examples, collect_examples
from bci_runtime.calibration.inputs import Inputs
from bci_runtime.calibration.pool import Earlier, Pool, pool_of
from bci_runtime.calibration.protocol import BREAK, END, AnyProtocol, Protocol, load_protocol
from bci_runtime.calibration.signals import shared_channels
from bci_runtime.calibration.state_fitting import fit_examples
from bci_runtime.calibration.state_settings import EVERYDAY
from bci_runtime.decoders.contract import State
from bci_runtime.dsp.features import FeatureSettings
from bci_runtime.errors import InputError, listing
from bci_runtime.files import PathLike
from bci_runtime.progress import Progress
from bci_runtime.recordings.channels import bind_channels, channel_key, present

CUES = 16
"""What `bci calibrate` shows. Two of them can be wrong in a calibration that is accepted."""
_LEAST_REST_S = 15
_ANEW = "Or calibrate without --warm-start."


def starting_point(given: AnyCalibration | PathLike, protocol: AnyProtocol, subject: str) -> Calibration:
    """Raises whatever can be known before the participant's effort."""
    old = as_calibration(given)
    if type(protocol) is not Protocol or protocol.features.kind == "potentials":
        raise InputError(
            f"{protocol.name} has no warm start.", "move-rest, portable and bci-fes do. Leave it out."
        )
    if type(old) is not Calibration or old.pool is None:
        raise InputError(
            f"The earlier {old.protocol.name} calibration holds no move and rest windows to start from.",
            f"Make it again from its recordings with `bci fit {protocol.name}`. {_ANEW}",
        )
    if not old.pool.holds(State.REST):
        raise InputError(
            "The earlier calibration kept no rest to recentre: its last cue filled the room for windows.",
            f"Make it again with shorter cues or fewer channels. {_ANEW}",
        )
    protocol = _in_earlier_bands(protocol, old)
    if differing := [
        n for n in ("features", "window_s", "step_s") if getattr(protocol, n) != getattr(old.protocol, n)
    ]:
        raise InputError(
            f"The earlier calibration, of {old.protocol.name}, differs in {listing(differing)}.",
            f"Use the protocol and the --set that it was made with. {_ANEW}",
        )
    if subject and old.subject and subject.casefold() != old.subject.casefold():
        raise InputError(
            f"The earlier calibration is of {old.subject}, not {subject}.", f"Give {subject}'s own. {_ANEW}"
        )
    return old


def common_channels(old: Calibration, protocol: AnyProtocol, channels: Sequence[str]) -> list[str]:
    shared = list(present(channels, old.cleaning.outputs))
    if 2 * len(shared) < len(old.cleaning.outputs) or len(shared) < protocol.min_channels:
        raise InputError(
            f"Only {len(shared)} of the earlier calibration's channels are in use.",
            f"It has {listing(old.cleaning.outputs)}. Use the same cap, or --map OLD=NEW. {_ANEW}",
        )
    return shared


def fit_warm(
    old: Calibration, inputs: Inputs, subject: str, origins: tuple[Origin, ...], progress: Progress | None
) -> Calibration:
    protocol, recordings, signals = inputs.protocol, inputs.recordings, inputs.signals
    assert isinstance(protocol, Protocol)
    assert old.pool
    before = (*old.earlier, *old.recordings)
    if again := [new.name for new in origins if new.sha256 and new.sha256 in {o.sha256 for o in before}]:
        raise InputError(
            f"The earlier calibration was trained on {listing(again)} already.",
            "Give new recordings only: these would be tested on themselves, and score too well.",
        )
    channels, notes = shared_channels(protocol, recordings, signals)[0], []
    if (protocol := _in_earlier_bands(protocol, old)) is not inputs.protocol:
        notes.append("It keeps the earlier calibration's three bands. A full calibration has finer ones.")
    if (shared := common_channels(old, protocol, channels)) != channels:
        protocol = protocol.changed({"channels": shared})
        unused = listing(name for name in channels if name not in shared)
        notes.append(f"Left out because the earlier calibration lacks them: {unused}.")
    # Any other marker might be a move cue that the user forgot to name.
    labels = {event.label for recording in recordings for event in recording.events}
    rest_only = labels <= {*protocol.cues.rest, *protocol.cues.ignore, *EVERYDAY, BREAK, END}
    if rest_only and _reference(protocol) != _reference(old.protocol):
        raise InputError(
            "The earlier calibration has another artifacts.reference, which rest alone cannot make up for.",
            "Use the --set that it was made with, or record a minute of cues.",
        )
    if len(labels) == 1 and not rest_only and not labels & {*protocol.cues.move}:
        raise InputError(
            f"The only marker is {listing(labels)}, which is not named as rest.",
            f"If it is rest, give --rest {listing(labels)} to recentre on it.",
        )
    examples = collect_examples(protocol, recordings, signals, progress, rest_only=rest_only)
    rest = examples.measures[examples.steady & (examples.state == 0)]
    if (rest_s := len(rest) * protocol.step_s) < _LEAST_REST_S:
        raise InputError(
            f"A warm start needs {_LEAST_REST_S} s of usable rest, and there are {rest_s:g}.",
            "Record more cues, or longer ones, or half a minute of rest.",
        )
    columns = bind_channels(examples.cleaning.outputs, old.cleaning.outputs, "The earlier calibration", _ANEW)
    earlier = old.pool.unpacked(len(old.cleaning.outputs), columns)
    earlier = replace(earlier, labels=earlier.labels + np.array([1, 0, 0, 0]))
    told = f"Warm start with {len(earlier.labels) * protocol.step_s / 60:.1f} min from earlier visits. "
    if rest_only:
        moved = earlier.recentred(rest, protocol.features)
        examples = _as_recorded(moved, examples, protocol)
        pool = Pool.of(moved.measures, moved.labels)
        told += (
            "There was only rest to recentre on, so the scores are those of the earlier cues, not of today."
        )
    else:
        pool = pool_of(examples, earlier, protocol.features)
        told += "The scores are of the new cues alone."
    everything, subject = np.ones(len(examples.cue), bool), subject or old.subject
    new = fit_examples(
        protocol, examples, everything, progress, subject, origins, None if rest_only else earlier
    )
    if rest_only:
        new = replace(new, validation=replace(new.validation, untested=True))
    if old.simulated and not new.simulated:
        told += " The earlier data is simulated."
    simulated = new.simulated or old.simulated
    return replace(new, pool=pool, earlier=before, simulated=simulated, notes=(*new.notes, *notes, told))


def _as_recorded(windows: Earlier, today: Examples, protocol: Protocol) -> Examples:
    """Earlier windows in the place of today's, as if they were one recording."""
    _, numbers, state, steady = windows.labels.T
    _, first, cue, counts = np.unique(numbers, return_index=True, return_inverse=True, return_counts=True)
    rate_hz = today.signals[0].stream.rate_hz
    step, delay = round(protocol.step_s * rate_hz), round(protocol.cues.delay_s * rate_hz)
    end = today.window + delay + step * np.arange(1, len(cue) + 1)
    starts = end[first] - step - delay
    cues = [
        (0, Cue(State(own), start, start + step * count))
        for own, start, count in zip(state[first], starts, counts, strict=True)
    ]
    return replace(
        today,
        cues=tuple(cues),
        measures=windows.measures,
        recording=np.zeros_like(cue),
        end=end,
        cue=cue,
        state=state,
        steady=steady > 0,
    )


def _in_earlier_bands(protocol: Protocol, old: Calibration) -> Protocol:
    """`move-rest` of formats 1 and 2 had three bands. Its windows can be built on only in those."""
    if old.protocol.features == FeatureSettings() and protocol.features == _move_rest_features():
        return protocol.changed({"features": old.protocol.features.model_dump()})
    return protocol


def _move_rest_features() -> FeatureSettings:
    preset = load_protocol("move-rest")
    assert isinstance(preset, Protocol)
    return preset.features


def _reference(protocol: Protocol) -> set[str]:
    return set(map(channel_key, protocol.artifacts.reference))


def before_its_visit(calibration: AnyCalibration) -> Calibration | None:
    """A starting point that gives it again, if it had a warm start."""
    if not (isinstance(calibration, Calibration) and calibration.pool and calibration.earlier):
        return None
    pool = calibration.pool.only(calibration.pool.labels[:, 0] > 0)
    if not pool.holds(State.REST):  # its own windows filled the pool
        return None
    return replace(
        calibration, pool=replace(pool, labels=pool.labels - np.array([1, 0, 0, 0])), recordings=()
    )
