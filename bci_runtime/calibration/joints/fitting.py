"""Fitting a joint-angle decoder, and validating it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from bci_runtime.arrays import Array
from bci_runtime.calibration.base import Origin, about_signals
from bci_runtime.calibration.joints.calibration import JointCalibration
from bci_runtime.calibration.joints.dataset import Dataset
from bci_runtime.calibration.joints.harmonics import stepping_warning
from bci_runtime.calibration.joints.misalignment import Refits
from bci_runtime.calibration.joints.scores import CHANCE_QUANTILE, SHIFTS, JointValidation, mean_joint_scores
from bci_runtime.calibration.joints.training import Fold, block_folds, held_out_estimates, score_fold, train
from bci_runtime.errors import InputError, listing
from bci_runtime.progress import Progress, track


def fit_dataset(
    data: Dataset, progress: Progress | None, subject: str, origins: tuple[Origin, ...]
) -> JointCalibration:
    tested, refits = [], Refits(data)
    with threadpool_limits(1):  # threads make results vary
        for fold in track(block_folds(data), "Cross-validating", progress):
            part = train(data, fold.allowed)
            refits.add(fold, part.components)
            tested.append(
                (fold, held_out_estimates(data, part.model.head, part.model.scale, part.components, fold))
            )
        whole = train(data, np.ones(len(data.rows), bool))
    shift = (
        f"The angles fit better with about {refits.better_offset_s:+.1f} s added to their times. See --sync."
    )
    calibration = JointCalibration(
        protocol=data.protocol,
        validation=replace(_validate(data, tested), aligned=refits.aligned),
        model=whole.model,
        targets=data.targets,
        warnings=tuple(filter(None, [stepping_warning(data)])),
        subject=subject,
        recordings=origins,
        notes=data.notes + whole.notes + (shift,) * bool(refits.better_offset_s),
        **about_signals(whole.cleaning, data.signals, data.protocol.settled_input),
    )
    calibration.decoder()  # what cannot run must fail now
    return calibration


def _validate(data: Dataset, tested: Sequence[tuple[Fold, Array]]) -> JointValidation:
    scores, *shifted = (
        mean_joint_scores(
            [
                score_fold(data, fold, np.roll(values, round(share * len(values)), axis=0))
                for fold, values in tested
            ]
        )
        for share in (0, *SHIFTS)
    )
    if unscored := [name for name, r in zip(data.targets, scores.r, strict=True) if not np.isfinite(r)]:
        raise InputError(
            f"{listing(unscored)} cannot be scored: in no block does it move, with enough decisions.",
            "Name only joints that keep moving with --joints. Else record for longer, or shorten step_s.",
        )
    shifted_r = float(np.nanquantile([item.mean_r for item in shifted], CHANCE_QUANTILE))
    return JointValidation(
        data.protocol.method,
        **scores.describe(),
        shifted_r=shifted_r,
        accept_at=data.protocol.validation.accept_at,
    )
