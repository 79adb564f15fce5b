"""Steps for separators, from known beats or from the tracker, and the measure of what comes out."""

import sys

import numpy as np
from scipy import signal

from drivers.simulator import Simulator
from dsp.separators.base import Wave
from dsp.separators.known import known_steps
from dsp.step import RATE_HZ, Channel
from dsp.tracker import Tracker

__all__ = ["channels_of", "drawn_share", "known_steps", "separate", "snr_db", "tracked_steps"]

BAND = signal.butter(2, [0.7, 100], "band", fs=RATE_HZ, output="sos")


def channels_of(scenario):
    source = Simulator(scenario)
    return [Channel(*row) for row in zip(source.names, source.roles, source.one_bit, source.units, strict=True)]


def tracked_steps(samples, channels, rate_hz=RATE_HZ):
    tracker = Tracker(rate_hz, channels)
    return [*tracker.push(samples), tracker.flush()]


def separate(separator, steps):
    """All of a separator's waves as one."""
    waves = [*map(separator.push, steps), separator.flush()]
    arrays = [
        np.concatenate([getattr(w, name) for w in waves]) for name in ("fetal", "maternal", "residual", "fetal_found")
    ]
    return Wave(waves[0].start, *arrays, tuple(qt for wave in waves for qt in wave.qt))


def snr_db(found, true, from_s=10, to_s=None):
    """Truth over error for each lead, both in 0.7-100 Hz. Lost samples count as zeros."""
    span = slice(round(from_s * RATE_HZ), to_s and round(to_s * RATE_HZ))
    found, true = (signal.sosfiltfilt(BAND, np.nan_to_num(wave), axis=0)[span] for wave in (found, true))
    return 10 * np.log10(np.sum(true**2, axis=0) / np.sum((found - true) ** 2, axis=0))


def drawn_share(found, true, rows):
    """How much of a change to the true wave is in the change to the found one, over these rows. 1 is all of it."""
    found, true = (signal.sosfiltfilt(BAND, np.nan_to_num(wave), axis=0) for wave in (found, true))
    return float(np.sum(found[rows] * true[rows]) / np.sum(true[rows] ** 2))


def compiled():
    """Every kernel of `dsp` that this process has loaded, with its signature."""
    modules = [each for name, each in list(sys.modules.items()) if name.startswith("dsp.")]
    return {(k.__name__, str(s)) for each in modules for k in vars(each).values() for s in getattr(k, "signatures", ())}
