"""Training models on chosen windows, and cross-validating them by cue."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from sklearn.linear_model import LogisticRegression, Ridge

from bci_runtime.arrays import Array
from bci_runtime.calibration.discriminants import aida, classwise_pca, gaussian_bayes, lda
from bci_runtime.calibration.examples import Examples
from bci_runtime.calibration.pool import Earlier, trained_on
from bci_runtime.calibration.state_settings import ClassifierSettings, Protocol
from bci_runtime.decoders.alpha_limit import AlphaLimit
from bci_runtime.decoders.models import GaussianBayes, Linear, Model
from bci_runtime.dsp.tangent import TangentSpace, fit_whiteners, map_eigenvalues
from bci_runtime.dsp.whitening import Directions
from bci_runtime.errors import InputError
from bci_runtime.progress import Progress, track

_EARLIER_WEIGHT = 0.7  # for each visit back
_SHARED = 0.4  # how alike the weights of neighbouring bands are expected to be, as a correlation
_REFERENCE_WINDOWS = 600  # neighbouring windows overlap, so more add time but no precision
_BLOCK, _THREADS = 32, 4  # windows at a time, to bound the memory of 64-channel covariances


def train(
    protocol: Protocol, examples: Examples, allowed: Array, earlier: Earlier | None = None
) -> dict[str, Model]:
    """A model for each method that the protocol considers."""
    measures, rows = examples.measures, np.flatnonzero(allowed & examples.steady)
    states, weights = examples.state[rows], np.ones(len(rows))
    if len(np.unique(states)) < 2:
        raise InputError(
            "Once some cues are held out for testing, only one class is left to train on.",
            "Record more cues, alternating between move and rest.",
        )
    if earlier:  # recentred anew for each fold, since held-out rest would otherwise be learnt
        moved, old = (
            earlier.recentred(measures[rows[states == 0]], protocol.features),
            trained_on(earlier.labels),
        )
        measures = np.concatenate([moved.measures[old], measures[rows]])
        visits_ago, _, old_states, _ = earlier.labels[old].T
        rows, states = np.arange(len(measures)), np.concatenate([old_states, states])
        weights = np.concatenate([_EARLIER_WEIGHT**visits_ago, weights])
    mapping = _mapping(protocol, measures[_thinned(rows)])
    vectors = _in_blocks(mapping.vectors, measures, rows) if mapping else measures[rows]
    if protocol.classifier.kind != "ridge":
        classifiers = _classifiers(protocol.classifier, vectors, states)
        return {method: Model(classifier, mapping) for method, classifier in classifiers.items()}
    limit = None
    if mapping:
        moving = _thinned(rows[states == 1])
        limit = AlphaLimit.fitted(measures[moving], mapping.whiteners, protocol.features.bands_hz)
    return {"ridge regression": Model(_ridge(protocol, vectors, states, weights), mapping, limit)}


def held_out_log_odds(
    protocol: Protocol,
    examples: Examples,
    allowed: Array,
    progress: Progress | None,
    earlier: Earlier | None = None,
) -> dict[str, Array]:
    """For each method, each window's log-odds from a model that saw nothing of it or its cue."""
    results: dict[str, Array] = {}
    for held_out in track(folds(examples, allowed, protocol.validation.folds), "Cross-validating", progress):
        models = train(protocol, examples, allowed & examples.apart_from(held_out), earlier)
        for method, model in models.items():
            log_odds = results.setdefault(method, np.full(len(allowed), np.nan))
            log_odds[held_out] = _in_blocks(model.log_odds, examples.measures, np.flatnonzero(held_out))
    return results


def folds(examples: Examples, allowed: Array, count: int) -> list[Array]:
    """Masks of consecutive whole cues; one cue each if `count` is 0."""
    cues = np.unique(examples.cue[allowed])
    groups = np.array_split(cues, min(count or len(cues), len(cues)))
    return [allowed & np.isin(examples.cue, group) for group in groups]


def _mapping(protocol: Protocol, measures: Array) -> Directions | TangentSpace | None:
    if protocol.features.kind != "covariance":
        return None
    if protocol.classifier.kind != "ridge":
        return TangentSpace(fit_whiteners(measures))
    return Directions.fitted(measures, protocol.features.has_phases(measures.shape[-1]))


def _thinned(rows: Array) -> Array:
    return rows[:: math.ceil(len(rows) / _REFERENCE_WINDOWS)]


def _in_blocks(function: Callable[[Array], Array], measures: Array, rows: Array) -> Array:
    results = np.empty((len(rows), *function(measures[:1]).shape[1:]))

    def fill(start: int) -> None:
        block = slice(start, start + _BLOCK)
        results[block] = function(measures[rows[block]])

    # Windows are independent, so unlike BLAS's own threads these change no result.
    with ThreadPoolExecutor(min(_THREADS, os.cpu_count() or 1)) as pool:
        list(pool.map(fill, range(0, len(rows), _BLOCK)))
    return results


def _classifiers(
    settings: ClassifierSettings, vectors: Array, states: Array
) -> dict[str, Linear | GaussianBayes]:
    if settings.kind == "logistic":
        fitted = LogisticRegression(C=settings.c, class_weight="balanced", max_iter=1000).fit(vectors, states)
        return {"logistic regression": Linear(fitted.coef_[0], np.array(fitted.intercept_[0]))}
    if settings.kind == "lda":
        return {"LDA": gaussian_bayes(vectors, states, [lda(vectors, states)])}
    reduced = [(basis, vectors @ basis) for basis in classwise_pca(vectors, states)]
    return {
        name: gaussian_bayes(vectors, states, [basis @ method(inside, states) for basis, inside in reduced])
        for name, method in (("class-wise PCA and LDA", lda), ("class-wise PCA and AIDA", aida))
    }


def _ridge(protocol: Protocol, vectors: Array, states: Array, weights: Array) -> Linear:
    """It gives about -1 for rest and 1 for move, until `with_calibrated_odds`. It overwrites `vectors`.

    The classes are not balanced. Rest is the larger and more varied, and its spread makes the false starts.
    """
    if protocol.features.kind == "covariance":
        prior = _band_prior(protocol.features.bands_hz)
        by_band = vectors.reshape(len(vectors), len(prior), -1)
        for start in range(0, len(vectors), _BLOCK):
            by_band[start : start + _BLOCK] = prior @ by_band[start : start + _BLOCK]
    else:
        prior = 1 / np.sqrt(vectors.shape[1] * vectors.var(axis=0) + 1e-30)
        vectors *= prior
    shares = np.bincount(states, weights) / weights.sum()
    middle = (weights / shares[states]) @ vectors / (2 * weights.sum())
    # Centred and weighted in place, since scikit-learn would copy the vectors to do it.
    roots = np.sqrt(weights)
    vectors -= weights @ vectors / weights.sum()
    vectors *= roots[:, None]
    ridge = Ridge(protocol.classifier.penalty, fit_intercept=False, solver="lsqr", tol=1e-6, copy_X=False)
    fitted = ridge.fit(vectors, 2 * (states - shares[1]) * roots).coef_ / (4 * shares.prod())
    restored = prior @ fitted.reshape(len(prior), -1) if prior.ndim == 2 else prior * fitted
    return Linear(restored.ravel(), np.array(-middle @ fitted))


def _band_prior(bands_hz: Sequence[tuple[float, float]]) -> Array:
    """The square root of the covariance that is expected of one entry's weights over the bands.

    A wider band holds more independent samples, so its covariance is less noisy and is shrunk less.
    """
    widths_hz, order = np.ptp(bands_hz, axis=1), np.argsort(np.argsort(np.mean(bands_hz, axis=1)))
    sizes = np.sqrt(widths_hz / widths_hz.sum())
    return map_eigenvalues(np.outer(sizes, sizes) * _SHARED ** np.abs(order[:, None] - order), np.sqrt)
