"""Cross-validation of the whole calibration: model, method and thresholds never see the test data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bci_runtime.arrays import Array
from bci_runtime.calibration.ecog.force import Grips
from bci_runtime.calibration.ecog.strides import Strides
from bci_runtime.calibration.examples import Examples, collect_examples
from bci_runtime.calibration.inputs import Inputs, Recordings, gather
from bci_runtime.calibration.joints.dataset import collect_dataset
from bci_runtime.calibration.joints.settings import JointProtocol
from bci_runtime.calibration.protocol import AnyProtocol, Protocol, load_protocol
from bci_runtime.calibration.state_fitting import check_classes, fit_examples
from bci_runtime.calibration.state_settings import ForceProtocol, WalkProtocol
from bci_runtime.calibration.training import folds
from bci_runtime.calibration.triggers.fitting import Trials
from bci_runtime.calibration.triggers.settings import IntentionProtocol, TriggerProtocol
from bci_runtime.errors import InputError
from bci_runtime.evaluation.joints import JointEvaluation, evaluate_joints
from bci_runtime.evaluation.offline import decide
from bci_runtime.evaluation.pooled import PooledEvaluation, evaluate_force, evaluate_trigger
from bci_runtime.evaluation.scores import Scores, mean_scores, score
from bci_runtime.evaluation.trace import Trace
from bci_runtime.files import PathLike
from bci_runtime.progress import Progress, track
from bci_runtime.recordings.model import Recording

_BLOCKS = 5
_CUES_PER_BLOCK = 4


@dataclass(frozen=True)
class Evaluation:
    protocol: str
    folds: tuple[tuple[str, Scores], ...]
    """What was held out, and its scores."""
    simulated: bool
    notes: tuple[str, ...]

    @property
    def mean(self) -> Scores:
        return mean_scores([scores for _, scores in self.folds])

    def describe(self) -> dict[str, Any]:
        return {
            "protocol": self.protocol,
            "simulated": self.simulated,
            "folds": [{"held_out": name, **scores.describe()} for name, scores in self.folds],
            "mean": self.mean.describe(),
            "notes": self.notes,
        }


def evaluate(
    protocol: AnyProtocol | PathLike,
    recordings: Recordings,
    *,
    move: str | Sequence[str] | None = None,
    rest: str | Sequence[str] | None = None,
    channels: str | Sequence[str] | None = None,
    targets: Recordings = (),
    joints: str | Sequence[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    stream: str | None = None,
    hemispheres: bool = False,
    zero_phase: bool = False,
    progress: Progress | None = None,
) -> Evaluation | JointEvaluation | PooledEvaluation:
    """Hold out each recording in turn or, if there is only one, each contiguous block of it."""
    protocol = load_protocol(protocol, settings, move=move, rest=rest, channels=channels, joints=joints)
    inputs = gather(protocol, recordings, targets, stream)
    protocol, loaded, signals = inputs.protocol, inputs.recordings, inputs.signals
    if isinstance(protocol, JointProtocol):
        data = collect_dataset(protocol, loaded, signals, inputs.targets, progress)
        return evaluate_joints(data, _distinct_names(loaded), hemispheres, zero_phase, progress)
    if hemispheres or (zero_phase and not isinstance(protocol, IntentionProtocol)):
        raise InputError(
            f"{protocol.name} has no {'--hemispheres' if hemispheres else '--zero-phase'}.",
            "Name one side's electrodes with --channels."
            if hemispheres
            else "It is causal only; leave that out.",
        )
    if isinstance(protocol, TriggerProtocol):
        return evaluate_trigger(Trials(protocol, loaded, signals), _distinct_names(loaded), progress)
    if isinstance(protocol, ForceProtocol):
        grips = Grips(protocol, loaded, signals, inputs.targets, progress)
        return evaluate_force(grips, _distinct_names(loaded), progress)
    return _evaluate_states(protocol, inputs, progress)


def _distinct_names(recordings: Sequence[Recording]) -> list[str]:
    """Trials often have files of one name, in folders of their own."""
    names = [item.name for item in recordings]
    return [
        f"{item.path.absolute().parent.name}/{item.name}"
        if item.path and names.count(item.name) > 1
        else item.name
        for item in recordings
    ]


def _evaluate_states(protocol: Protocol, inputs: Inputs, progress: Progress | None) -> Evaluation:
    loaded, signals = inputs.recordings, inputs.signals
    strides = (
        Strides(protocol, loaded, signals, inputs.targets) if isinstance(protocol, WalkProtocol) else None
    )
    examples = collect_examples(protocol, loaded, signals, progress)
    everything = np.ones(len(examples.cue), bool)
    check_classes(protocol, examples, everything)
    if len(loaded) > 1:
        parts = [(name, examples.recording == index) for index, name in enumerate(_distinct_names(loaded))]
    else:
        count = sum(not cue.pause for _, cue in examples.cues) // _CUES_PER_BLOCK
        blocks = folds(examples, everything, max(2, min(_BLOCKS, count)))
        parts = [(f"block {number}", block) for number, block in enumerate(blocks, 1)]
    scored, notes = [], [*examples.notes, *(strides.notes if strides else ())]
    for seed, (name, held_out) in enumerate(track(parts, "Fitting and testing", progress)):
        scores = _test(protocol, loaded, strides, examples, held_out, seed) if held_out.any() else None
        if scores:
            scored.append((name, scores))
        else:
            notes.append(f"{name} was not scored: it lacks move cues or rest cues.")
    if not scored:
        raise InputError(
            "No held-out part has both classes.", "Use recordings in which move and rest alternate."
        )
    simulated = any(signal.stream.simulated for signal in examples.signals)
    return Evaluation(protocol.name, tuple(scored), simulated, tuple(notes))


def _test(
    protocol: Protocol,
    loaded: Sequence[Recording],
    strides: Strides | None,
    examples: Examples,
    held_out: Array,
    seed: int,
) -> Scores | None:
    number, whole = int(examples.recording[held_out][0]), len(loaded) > 1
    signal = examples.signals[number]
    cues = [examples.cues[index][1] for index in np.unique(examples.cue[held_out])]
    rate_hz = signal.stream.rate_hz
    # A block's decoder starts early, to be warm at its first cue. Training keeps clear of that run-up too.
    run_up = round((protocol.warm_up_s + (protocol.smoothing.decisions + 1) * protocol.step_s) * rate_hz)
    first = 0 if whole else max(0, examples.end[held_out][0] - examples.window - run_up)
    last = len(signal.samples) if whole else cues[-1].end
    if protocol.artifacts.learns:
        tested_cues = examples.cue[held_out]
        examples = collect_examples(protocol, loaded, examples.signals, None, (number, int(first), last))
        held_out = np.isin(examples.cue, tested_cues)
    allowed = examples.apart_from(held_out, run_up)
    calibration = fit_examples(protocol, examples, allowed)
    calibration = strides.added_to(calibration, examples, allowed) if strides else calibration
    with threadpool_limits(1):
        trace = Trace.of(decide(calibration, signal, int(first), last), signal)
    scores = score(trace, cues, rate_hz, protocol, calibration.thresholds, seed)
    if scores and strides and trace.values:
        return replace(scores, strides=strides.score(number, trace.sample, *trace.values.values()))
    return scores
