"""Simulated EEG from dipoles of known place, made without the product's head model or MNE's formulas.

The head is the three shells of Rush and Driscoll, as a Legendre series (Ary and others, 1981). The product
has four shells, in MNE's approximation.
"""

from functools import cache

import mne
import numpy as np
from numpy.polynomial import legendre
from scipy import optimize, signal

from bci_runtime.recordings.model import Event, Recording, Signal, Stream

RATE_HZ = 100
CAP = tuple(mne.channels.make_standard_montage("biosemi32").ch_names)
PLACES_MM = np.array([[-40, 15, 85], [42, 10, 80], [0, -40, 60], [5, 55, 70], [-50, -15, 45]], float)
MOMENTS_NAM = 60 * np.array([[-0.6, 0, 0.8], [0, 1, 0], [0, -0.8, 0.6], [0, 0, 1], [0.6, 0, 0.8]])


@cache
def scalp(names, cap="colin27_1005"):
    """The electrodes on their sphere, its centre and its radius, in mm in the head frame."""
    montage = mne.channels.transform_to_head(mne.channels.make_standard_montage(cap))
    places = montage.get_positions()["ch_pos"]
    every = 1e3 * np.array(list(places.values()))
    best = optimize.least_squares(lambda v: np.linalg.norm(every - v[:3], axis=1) - v[3], [0, 0, 40, 90]).x
    outward = 1e3 * np.array([places[name] for name in names]) - best[:3]
    return best[:3] + best[3] * outward / np.linalg.norm(outward, axis=1, keepdims=True), best[:3], best[3]


def potentials_uv(place_mm, moment_nam, names=CAP, skull=1 / 80, cap="colin27_1005"):
    electrodes, centre, radius = scalp(names, cap)
    outward, depth = (electrodes - centre) / radius, np.linalg.norm(place_mm - centre) / radius
    axis = (place_mm - centre) / (depth * radius)
    n, cosines, radial = np.arange(1, 80), outward @ axis, moment_nam @ axis
    inner, outer, mixed = 0.87 ** (2 * n + 1), 0.92 ** (2 * n + 1), (n + 1) * skull + n
    d = (
        mixed * (n * skull / (n + 1) + 1 + (1 - skull) * (inner - outer))
        - n * (1 - skull) ** 2 * inner / outer
    )
    terms = depth ** (n - 1) * skull * (2 * n + 1) ** 3 / (d * n * (n + 1))
    series = radial * legendre.legval(cosines, np.r_[0, n * terms])
    series += (
        outward @ (moment_nam - radial * axis) * legendre.legval(cosines, legendre.legder(np.r_[0, terms]))
    )
    return 1e3 * series / (4 * np.pi * 0.33 * radius**2)


def planted_patterns(**head):
    return np.array([potentials_uv(*each, **head) for each in zip(PLACES_MM, MOMENTS_NAM, strict=True)])


def scattered_patterns(count, names=CAP, seed=0):
    """What no single source gives: a weight of its own at every electrode."""
    return np.random.default_rng(seed).normal(0, 3, (count, len(names)))


def mixed(patterns, seconds=120, seed=0):
    """Each pattern has a bursty course of its own, of unit variance and mostly below 20 Hz."""
    rng = np.random.default_rng(seed)
    white = rng.laplace(size=(seconds * RATE_HZ, len(patterns)))
    courses = signal.lfilter([1], [1, -0.6], white * np.abs(white), axis=0)
    return courses / courses.std(axis=0) @ patterns + rng.normal(0, 0.3, (len(courses), patterns.shape[1]))


def recording(samples, onsets_s=(), names=CAP, label="onset", breaks=()):
    stream = Stream("eeg", "EEG", tuple(names), RATE_HZ, units=("microvolts",) * len(names), simulated=True)
    events = tuple(Event(label, float(time_s)) for time_s in onsets_s)
    return Recording((Signal(stream, samples, np.arange(len(samples)) / RATE_HZ, breaks),), events)
