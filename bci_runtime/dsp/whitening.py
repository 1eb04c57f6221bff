"""Covariances as directions: how a window differs from the usual one, whatever the size of the difference.

A short window's covariance is nearly singular, so the tangent space's logarithm would mostly enlarge its
noise. This needs no eigendecomposition, and no artifact can count for more than a clean window.
"""

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.dsp.tangent import map_eigenvalues, upper_triangles

_RIDGE = 0.006  # of the mean power: the faintest directions change most when an electrode moves
_KEPT_POWER = 1.5  # 0 would hide a fall in power on all electrodes at once


def typical(covariances: Array) -> Array:
    """A mean over the first axis, in which a loud window weighs no more than a quiet one."""
    power = _power(covariances)[..., None, None]
    return np.asarray((covariances / power).mean(axis=0) * np.exp(np.log(power).mean(axis=0)))


def whiteners_of(covariance: Array) -> Array:
    return map_eigenvalues(covariance, lambda v: (v + _RIDGE * v.mean(axis=-1, keepdims=True)) ** -0.5)


def whitened(covariances: Array, whiteners: Array) -> Array:
    """(windows, bands, channels, channels) to (windows, bands, entries)."""
    white = whiteners @ covariances @ whiteners
    return np.asarray(upper_triangles(white) / (_power(white) + _KEPT_POWER)[..., None])


def directions(covariances: Array, whiteners: Array, centres: Array) -> Array:
    """One vector per window, in which each band has length 1."""
    away = whitened(covariances, whiteners) - centres
    away /= np.sqrt(np.vecdot(away, away) + 1e-30)[..., None]
    return np.asarray(away.reshape(len(away), -1))


def _power(covariances: Array) -> Array:
    return np.asarray(covariances.trace(axis1=-2, axis2=-1) / covariances.shape[-1])
