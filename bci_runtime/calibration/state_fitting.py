"""Fitting a move-or-rest decoder on examples."""

from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bci_runtime.arrays import Array
from bci_runtime.calibration.base import Origin, about_signals
from bci_runtime.calibration.budget import within_budget
from bci_runtime.calibration.examples import Examples
from bci_runtime.calibration.pool import Earlier
from bci_runtime.calibration.protocol import Protocol
from bci_runtime.calibration.state_calibration import Calibration
from bci_runtime.calibration.threshold_choice import (
    between_the_classes,
    held_out_p_move,
    smoothed,
    unless_given,
    with_calibrated_odds,
)
from bci_runtime.calibration.training import folds, held_out_log_odds, train
from bci_runtime.calibration.verdict import validate_method
from bci_runtime.errors import InputError
from bci_runtime.progress import Progress


def fit_examples(
    protocol: Protocol,
    examples: Examples,
    allowed: Array,
    progress: Progress | None = None,
    subject: str = "",
    origins: tuple[Origin, ...] = (),
    earlier: Earlier | None = None,
) -> Calibration:
    """Everything, thresholds included, is settled on the `allowed` windows alone."""
    check_classes(protocol, examples, allowed)
    with threadpool_limits(1):  # threads slow matrices of this size down, and make results vary
        held_out = held_out_log_odds(protocol, examples, allowed, progress, earlier)
        models = train(protocol, examples, allowed, earlier)
    accept_at, regresses = protocol.validation.accept_at, protocol.classifier.kind == "ridge"
    recentred = folds(examples, allowed, protocol.validation.folds) if regresses else []
    validation = max(
        (
            validate_method(method, examples, log_odds, accept_at, recentred)
            for method, log_odds in held_out.items()
        ),
        key=lambda item: (item.accuracy, item.window_accuracy),
    )
    model, log_odds, thresholds = models[validation.method], held_out[validation.method], None
    if regresses:
        model, log_odds, thresholds = with_calibrated_odds(protocol, examples, model, log_odds)
    decided = smoothed(protocol, examples, log_odds)
    p_rest, p_move = held_out_p_move(protocol, examples, decided)
    known = np.isfinite(decided)
    schedule = examples.schedule().only(known)
    if budget := protocol.thresholds.false_per_min:
        thresholds = within_budget(decided[known], schedule, protocol.step_s, budget)
    thresholds = unless_given(protocol, thresholds or between_the_classes(p_rest, p_move))
    calibration = Calibration(
        protocol=protocol,
        model=model,
        thresholds=thresholds,
        validation=validation,
        held_out=np.column_stack([decided, examples.state, examples.cue])[known],
        schedule=schedule,
        held_out_rest=p_rest,
        held_out_move=p_move,
        subject=subject,
        recordings=origins,
        notes=examples.notes,
        **_about_allowed(examples, allowed),
    )
    return calibration.with_thresholds(thresholds.rest_below, thresholds.move_above)


def _about_allowed(examples: Examples, allowed: Array) -> dict[str, Any]:
    used = np.unique(examples.recording[allowed])
    held_out = (examples.end[~allowed & (examples.recording == number)] for number in used)
    unseen = {i: (ends[0] - examples.window, ends[-1]) for i, ends in enumerate(held_out) if len(ends)}
    return about_signals(examples.cleaning, [examples.signals[number] for number in used], unseen=unseen)


def check_classes(protocol: Protocol, examples: Examples, allowed: Array) -> None:
    usable = allowed & examples.steady
    rest, move = (len(np.unique(examples.cue[usable & (examples.state == state)])) for state in (0, 1))
    if min(rest, move) < 2:
        needed_s = protocol.cues.skip_start_s + protocol.window_s + protocol.cues.skip_end_s
        cause = "There is one class only" if (rest == 0) != (move == 0) else "There are too few cues"
        raise InputError(
            f"{cause} to train on: {move} usable move and {rest} usable rest cues.",
            f"A fit needs two of each, lasting over {needed_s:g} s with a signal on every channel. "
            "Check --move and --rest, or record more cues. A marker without a duration lasts until the next.",
        )
