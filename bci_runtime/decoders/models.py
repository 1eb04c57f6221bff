"""Fitted models: plain arrays that turn measurements into the log-odds of move against rest."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.decoders.alpha_limit import AlphaLimit
from bci_runtime.dsp.tangent import TangentSpace
from bci_runtime.dsp.whitening import Directions

_FORMAT_2_KEPT_POWER = np.array(1.5)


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
        # On the one or two numbers of a live decision, NumPy would take ten times as long.
        rows, classes = (
            (vectors @ self.projections).tolist(),
            [*self.means.tolist(), *self.variances.tolist()],
        )
        return np.array([max(map(_log_odds, row, *classes), key=abs) for row in rows])


def _log_odds(value: float, rest: float, move: float, rest_variance: float, move_variance: float) -> float:
    """Unequal variances make it a parabola. Stop at its vertex: beyond it, an artifact far out on the
    side of rest would count as movement."""
    curvature, slope = 1 / rest_variance - 1 / move_variance, move / move_variance - rest / rest_variance
    if curvature and (curvature * value + slope) * (move - rest) < 0:
        value = -slope / curvature
    from_rest, from_move = value - rest, value - move
    distances = from_rest * from_rest / rest_variance - from_move * from_move / move_variance
    return (distances + math.log(rest_variance) - math.log(move_variance)) / 2


@dataclass(frozen=True, eq=False)
class Model:
    classifier: Linear | GaussianBayes
    mapping: Directions | TangentSpace | None = None
    """Present if the measurements are covariance matrices."""
    alpha_limit: AlphaLimit | None = None

    def log_odds(self, measures: Array) -> Array:
        log_odds = self.classifier.log_odds(self.mapping.vectors(measures) if self.mapping else measures)
        return log_odds - self.alpha_limit.against_move(measures) if self.alpha_limit else log_odds

    def arrays(self) -> dict[str, Array]:
        parts = filter(None, [self.classifier, self.mapping, self.alpha_limit])
        return {name: array for part in parts for name, array in vars(part).items()}

    @staticmethod
    def from_arrays(arrays: Mapping[str, Array]) -> "Model":
        own = dict(arrays)
        mapping: Directions | TangentSpace | None = None
        if "centres" in own:
            kept_power = own.pop("kept_power", _FORMAT_2_KEPT_POWER)
            mapping = Directions(own.pop("whiteners"), own.pop("centres"), kept_power)
        elif "whiteners" in own:
            mapping = TangentSpace(own.pop("whiteners"))
        limit = AlphaLimit(own.pop("alpha_gauge"), own.pop("alpha_cost")) if "alpha_gauge" in own else None
        return Model(Linear(**own) if "weights" in own else GaussianBayes(**own), mapping, limit)
