"""Training models on chosen windows, and cross-validating them by cue."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from sklearn.linear_model import LogisticRegression

from bci_runtime.arrays import Array
from bci_runtime.calibration.discriminants import aida, classwise_pca, gaussian_bayes, lda
from bci_runtime.calibration.examples import Examples
from bci_runtime.calibration.state_settings import ClassifierSettings, Protocol
from bci_runtime.decoders.models import GaussianBayes, Linear, Model, to_vectors
from bci_runtime.dsp.tangent import fit_whiteners
from bci_runtime.errors import InputError
from bci_runtime.progress import Progress, track

_REFERENCE_WINDOWS = 200  # neighbouring windows overlap, so more add time but no precision
_BLOCK, _THREADS = 32, 4  # windows at a time, to bound the memory of 64-channel covariances


def train(protocol: Protocol, examples: Examples, allowed: Array) -> dict[str, Model]:
    """A model for each method that the protocol considers."""
    rows = np.flatnonzero(allowed & examples.steady)
    if len(np.unique(examples.state[rows])) < 2:
        raise InputError(
            "Once some cues are held out for testing, only one class is left to train on.",
            "Record more cues, alternating between move and rest.",
        )
    whiteners = None
    if protocol.features.kind == "covariance":
        whiteners = fit_whiteners(examples.measures[rows[:: -(-len(rows) // _REFERENCE_WINDOWS)]])
    vectors = _vectors(examples, rows, whiteners)
    classifiers = _classifiers(protocol.classifier, vectors, examples.state[rows])
    return {method: Model(classifier, whiteners) for method, classifier in classifiers.items()}


def held_out_log_odds(
    protocol: Protocol, examples: Examples, allowed: Array, progress: Progress | None
) -> dict[str, Array]:
    """For each method, each window's log-odds from a model that saw nothing of it or its cue."""
    results: dict[str, Array] = {}
    for held_out in track(folds(examples, allowed, protocol.validation.folds), "Cross-validating", progress):
        models = train(protocol, examples, allowed & examples.apart_from(held_out))
        for method, model in models.items():
            vectors = _vectors(examples, np.flatnonzero(held_out), model.whiteners)
            log_odds = results.setdefault(method, np.full(len(allowed), np.nan))
            log_odds[held_out] = model.classifier.log_odds(vectors)
    return results


def folds(examples: Examples, allowed: Array, count: int) -> list[Array]:
    """Masks of consecutive whole cues; one cue each if `count` is 0."""
    cues = np.unique(examples.cue[allowed])
    groups = np.array_split(cues, min(count or len(cues), len(cues)))
    return [allowed & np.isin(examples.cue, group) for group in groups]


def _vectors(examples: Examples, rows: Array, whiteners: Array | None) -> Array:
    width = to_vectors(examples.measures[:1], whiteners).shape[1]
    vectors = np.empty((len(rows), width))

    def fill(start: int) -> None:
        block = slice(start, start + _BLOCK)
        vectors[block] = to_vectors(examples.measures[rows[block]], whiteners)

    # Windows are independent, so unlike BLAS's own threads these change no result.
    with ThreadPoolExecutor(min(_THREADS, os.cpu_count() or 1)) as pool:
        list(pool.map(fill, range(0, len(rows), _BLOCK)))
    return vectors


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
