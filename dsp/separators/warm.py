"""Loading a separator's kernels before any sample waits for them."""

from collections.abc import Sequence

import numpy as np

from dsp.separators import create_separator
from dsp.separators.known import known_steps
from dsp.step import RATE_HZ, Channel

LENGTH_S = 9  # long enough for every separator to learn both hearts


def warm_up(name: str, channels: Sequence[Channel]) -> None:
    """Load or compile every kernel that this separator needs for these channels, by separating two pulse trains."""
    kinds = list({(channel.role, channel.one_bit): channel for channel in channels}.values())
    separator = create_separator(name, kinds)
    time_s = np.arange(LENGTH_S * RATE_HZ) / RATE_HZ
    fetal_s, maternal_s = np.arange(0.1, LENGTH_S, 0.42), np.arange(0.3, LENGTH_S, 0.73)
    fetal_s[-5] += 0.02  # a little out of rhythm, which calls for a second look
    fetus, mother = _pulses(time_s, fetal_s, 0.007), _pulses(time_s, maternal_s, 0.02)
    sources = {"abdominal": mother + 0.3 * fetus, "thoracic": mother, "pcg": fetus}
    samples = np.random.default_rng(0).normal(0, 0.01, (len(time_s), len(kinds)))
    for column, channel in zip(samples.T, kinds, strict=True):
        column += sources.get(channel.role, 0)
        if channel.one_bit:
            column[:] = column > column.mean()
    for step in known_steps(samples, fetal_s, maternal_s, kinds={fetal_s[-3]: "ectopic"}):
        separator.push(step)
    separator.flush()


def _pulses(time_s: np.ndarray, beats_s: np.ndarray, width_s: float) -> np.ndarray:
    return np.exp(-((np.abs(time_s[:, None] - beats_s).min(axis=1) / width_s) ** 2))
