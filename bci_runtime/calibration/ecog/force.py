"""Fitting `ecog-force`, and its cross-validation."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from bci_runtime.arrays import Array
from bci_runtime.calibration.base import Origin, about_signals
from bci_runtime.calibration.ecog.calibrations import ForceCalibration
from bci_runtime.calibration.ecog.scores import ForceValidation, score_force
from bci_runtime.calibration.ecog.sensors import Given, measured_force
from bci_runtime.calibration.examples import fitted_cleaning, measure_signals
from bci_runtime.calibration.joints.regression import regress
from bci_runtime.calibration.state_settings import ForceProtocol
from bci_runtime.calibration.threshold_choice import unless_given
from bci_runtime.decoders.force import ForceModel
from bci_runtime.decoders.history import lagged
from bci_runtime.decoders.thresholds import Thresholds
from bci_runtime.dsp.cleaning import Cleaning
from bci_runtime.errors import InputError
from bci_runtime.progress import Progress, track
from bci_runtime.recordings.model import Recording, Signal

_SHORTEST_S = 10.0
_RESTING = 0.1  # of the full force
_GRIPPING = np.array(0.25)


@dataclass(frozen=True, eq=False)
class _Rows:
    cleaning: Cleaning
    notes: list[str]
    vectors: Array
    recording: Array
    end: Array


class Grips:
    """Every decision with a measured force."""

    def __init__(
        self,
        protocol: ForceProtocol,
        recordings: Sequence[Recording],
        signals: Sequence[Signal],
        given: Sequence[Given],
        progress: Progress | None,
    ) -> None:
        sensors = [measured_force(protocol, *each) for each in zip(recordings, signals, given, strict=True)]
        self.protocol = protocol.changed({"targets.joints": sensors[0].joints})
        self._recordings, self.signals = recordings, signals
        self.rows = rows = self._measure((-1, 0, 0), progress)
        self.force = np.concatenate(
            [
                sensor.at(signal.times_s[rows.end[rows.recording == n] - 1])[:, 0]
                for n, (sensor, signal) in enumerate(zip(sensors, signals, strict=True))
            ]
        )
        self.known = np.isfinite(self.force)
        notes = [
            note for one, sensor in zip(recordings, sensors, strict=True) for note in one.notes + sensor.notes
        ]
        self.notes = tuple(
            dict.fromkeys(
                [f"The force is taken from the channel '{sensors[0].joints[0]}'.", *notes, *rows.notes]
            )
        )
        if (seconds := self.known.sum() * protocol.step_s) < _SHORTEST_S:
            raise InputError(
                f"Only {seconds:.0f} s have both a good signal and the force; {_SHORTEST_S:g} s are needed.",
                "Record for longer, and check the electrodes with `bci check`.",
            )
        self.span = float(np.ptp(_span(self.force[self.known])))

    def blocks(self) -> list[Array]:
        rows = np.arange(len(self.force))
        return [
            np.isin(rows, block) for block in np.array_split(rows[self.known], self.protocol.validation.folds)
        ]

    def held_out_force(self, held_out: Array) -> Array:
        """From a model that keeps clear of those rows, by the reach of the lags and the filters."""
        rows, margin = (
            self.rows,
            round((self.protocol.memory_s + self.protocol.warm_up_s) / self.protocol.step_s),
        )
        near = np.convolve(held_out, np.ones(2 * margin + 1))[margin:-margin] > 0 if margin else held_out
        if self.protocol.artifacts.learns:
            number = int(rows.recording[held_out][0])
            ends = rows.end[near & (rows.recording == number)]
            again = self._measure((number, int(ends[0]), int(ends[-1])), None)
            rows = again if len(again.end) == len(rows.end) else rows
        model = self.train(rows.vectors, self.known & ~near)
        return model.force(model.share(rows.vectors[held_out]))

    def train(self, vectors: Array, allowed: Array) -> ForceModel:
        vectors, span = vectors[allowed], _span(self.force[allowed])
        scale, shares = np.maximum(vectors.std(axis=0), 1e-9), (self.force[allowed] - span[0]) / np.ptp(span)
        with threadpool_limits(1):
            weights, bias = regress(vectors / scale, shares, self.protocol.force.ridge)
        # Ridge shrinks towards the mean, so the estimates are stretched back onto rest and the full force.
        slope, offset = np.polyfit(shares, vectors / scale @ weights + bias, 1)
        stretch = 1 / max(slope, 0.5)
        return ForceModel(weights / scale * stretch, np.array((bias - offset) * stretch), span)

    def _measure(self, unseen: tuple[int, int, int], progress: Progress | None) -> _Rows:
        protocol, step = self.protocol, self.protocol.step_s * self.signals[0].stream.rate_hz
        cleaning, notes = fitted_cleaning(protocol, self._recordings, self.signals, unseen)
        each = measure_signals(protocol, self._recordings, self.signals, cleaning, progress)
        width = len(protocol.features.neutral(len(cleaning.outputs)))
        return _Rows(
            cleaning,
            notes,
            np.vstack(
                [
                    lagged(np.reshape(measures, (-1, width)), ends, protocol.force.lags, step)
                    for ends, measures in each
                ]
            ),
            np.concatenate([np.full(len(ends), n) for n, (ends, _) in enumerate(each)]),
            np.concatenate([ends for ends, _ in each]),
        )


def _span(force: Array) -> Array:
    span = np.quantile(force, [0.1, 0.99]) if len(force) else np.zeros(2)
    if not span[1] > span[0]:
        raise InputError(
            "The force does not rise in the data that is left to train on.",
            "Check the sensor and its sign, and record several grips spread over the recording.",
        )
    return span


def fit_force(
    grips: Grips, progress: Progress | None, subject: str, origins: tuple[Origin, ...]
) -> ForceCalibration:
    protocol, measured = grips.protocol, grips.force[grips.known]
    decoded = np.concatenate(
        [grips.held_out_force(block) for block in track(grips.blocks(), "Cross-validating", progress)]
    )
    model = grips.train(grips.rows.vectors, grips.known)
    shares, resting = (decoded - model.span[0]) / grips.span, measured < model.force(_RESTING)
    gripping = measured > model.force(_GRIPPING)
    on_above = round(float(np.clip(np.quantile(shares[resting], 0.995), 0.15, 0.8)), 3)
    return ForceCalibration(
        protocol=protocol,
        model=model,
        thresholds=unless_given(protocol, Thresholds(round(0.6 * on_above, 3), on_above)),
        validation=ForceValidation(
            **asdict(score_force(decoded, measured, grips.span)),
            method="ridge regression",
            accept_at=protocol.validation.accept_at,
        ),
        held_out=np.column_stack(
            [shares.clip(0, 1), np.select([gripping, resting], [1, 0], -1), np.cumsum(resting)]
        ),
        subject=subject,
        recordings=origins,
        notes=grips.notes,
        **about_signals(grips.rows.cleaning, grips.signals),
    )
