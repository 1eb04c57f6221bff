"""The joint-angle decoder. The filter takes every row at 100 Hz; a decision is its newest estimate."""

import math
from collections.abc import Sequence

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.decoders.contract import Pose, pick_columns
from bci_runtime.decoders.joint_models import Estimator, Head, JointModel
from bci_runtime.dsp.resampling import Resampler
from bci_runtime.dsp.slow_waves import Lagger, Projection, SlowWaves

_BLOCK = 4096  # samples at a time, to bound the memory of the lagged matrix


class Observer:
    """From samples to components. Takes chunks that are `width` wide, and uses the `columns` among them."""

    def __init__(
        self,
        resampler: Resampler,
        waves: SlowWaves,
        projection: Projection,
        lags: Sequence[int],
        columns: Sequence[int],
        width: int,
    ) -> None:
        self.resampler, self._waves = resampler, waves
        self._lagger, self._components = (
            Lagger(projection.mean, projection.scale, lags),
            projection.components,
        )
        self._columns, self._width = np.array(columns), width

    def process(self, chunk: Array) -> tuple[Array, Array]:
        """A row of components for every 10 ms, and the count of samples at each."""
        chunk = pick_columns(chunk, self._columns, self._width)
        parts = [self._observe(chunk[start : start + _BLOCK]) for start in range(0, len(chunk) or 1, _BLOCK)]
        components, ends = zip(*parts, strict=True)
        return np.concatenate(components), np.concatenate(ends)

    def _observe(self, piece: Array) -> tuple[Array, Array]:
        rows, ends = self.resampler.process(piece)
        return self._lagger.process(self._waves.process(rows)) @ self._components, ends


class JointDecoder:
    def __init__(
        self, observer: Observer, model: JointModel, targets: Sequence[str], step: float, settling: float
    ) -> None:
        """Both are in samples, and need not be whole. No decision comes before `settling`."""
        self._observer, self._scale, self._targets, self._step = observer, model.scale, targets, step
        self._estimator = Estimator(model.head)
        self._newest = np.full((1, len(targets)), np.nan)
        self._seq = math.ceil(settling / step) or 1

    @property
    def trusted(self) -> bool:
        return bool(np.isfinite(self._newest).all())

    @property
    def sample(self) -> int:
        return self._observer.resampler.sample

    def process(self, chunk: Array) -> list[Pose]:
        components, ends = self._observer.process(chunk)
        estimates = self._scale.restored(self._estimator.run(components), len(self._targets))
        estimates = np.concatenate([self._newest, estimates])
        self._newest, poses = estimates[-1:], []
        while (due := round(self._seq * self._step)) <= self.sample:
            values = estimates[ends.searchsorted(due, "right")].tolist()
            poses.append(Pose(self._seq, due, dict(zip(self._targets, values, strict=True))))
            self._seq += 1
        return poses

    def swap(self, head: Head) -> None:
        """From the next sample on."""
        self._estimator.swap(head)

    def restart(self, at_sample: int | None = None) -> None:
        self._observer.resampler.restart(at_sample)
        self._newest = np.full_like(self._newest, np.nan)
        while round(self._seq * self._step) <= self.sample:
            self._seq += 1
