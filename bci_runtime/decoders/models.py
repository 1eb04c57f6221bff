"""Fitted models: plain arrays that turn measurements into the log-odds of move against rest."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.dsp.tangent import tangent_vectors


@dataclass(frozen=True, eq=False)
class Linear:
    weights: Array
    bias: Array

    def log_odds(self, vectors: Array) -> Array:
        return np.asarray(vectors @ self.weights + self.bias)


@dataclass(frozen=True, eq=False)
class GaussianBayes:
    """Bayes' rule on one-dimensional projections, with a variance per class and equal priors.

    With several projections, the most confident one decides.
    """

    projections: Array
    """(features, projections)"""
    means: Array
    """(2, projections): rest, then move."""
    variances: Array

    def log_odds(self, vectors: Array) -> Array:
        projected = self._before_the_turn(vectors @ self.projections)
        rest, move = (
            -0.5 * ((projected - mean) ** 2 / variance + np.log(variance))
            for mean, variance in zip(self.means, self.variances, strict=True)
        )
        each = move - rest
        return np.take_along_axis(each, np.abs(each).argmax(axis=1)[:, None], axis=1)[:, 0]

    def _before_the_turn(self, projected: Array) -> Array:
        """Unequal variances make the log-odds a parabola. Stop at its vertex: beyond it, an artifact
        far out on the side of rest would count as movement."""
        curvature = 1 / self.variances[0] - 1 / self.variances[1]
        slope = self.means[1] / self.variances[1] - self.means[0] / self.variances[0]
        turned = (curvature * projected + slope) * (self.means[1] - self.means[0]) < 0
        vertex = np.divide(-slope, curvature, out=np.zeros_like(slope), where=curvature != 0)
        return np.where(turned, vertex, projected)


@dataclass(frozen=True, eq=False)
class Model:
    classifier: Linear | GaussianBayes
    whiteners: Array | None = None
    """Present if the measurements are covariance matrices."""

    def log_odds(self, measures: Array) -> Array:
        return self.classifier.log_odds(to_vectors(measures, self.whiteners))

    def arrays(self) -> dict[str, Array]:
        return vars(self.classifier) | ({} if self.whiteners is None else {"whiteners": self.whiteners})

    @staticmethod
    def from_arrays(arrays: Mapping[str, Array]) -> "Model":
        own = {name: array for name, array in arrays.items() if name != "whiteners"}
        return Model(Linear(**own) if "weights" in own else GaussianBayes(**own), arrays.get("whiteners"))


def to_vectors(measures: Array, whiteners: Array | None) -> Array:
    return measures if whiteners is None else tangent_vectors(measures, whiteners)
