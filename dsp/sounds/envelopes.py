"""From microphones to loudness in a few bands, a hundred frames a second."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.kernel import kernel
from dsp.primitives.history import History
from dsp.step import RATE_HZ

HOP = 5  # samples from frame to frame
FRAME_HZ = RATE_HZ // HOP
REACH = 20  # samples either side of a frame: about as long as one sound, and short of the next
# Fetal sounds lie in 30-100 Hz, but stethoscopes that cut the bass leave the rhythm clearest far above that.
BANDS_HZ = ((35, 48), (62, 78), (95, 115, 135), (160, 180, 200, 220))
ROOT = 4  # loudness is this root of power, so that a faint S2 counts beside a loud S1
EXCERPT_FRAMES = 8 * FRAME_HZ  # enough for six cycles at 50 bpm
NEAR_FRAMES = 60  # either side: the whole is the slowest cycle. So many lost frames part the past from what follows
LEAST_SPREAD = 0.08  # of the mean loudness, half that of noise; the ripple of a steady tone must not be blown up

_WINDOW = np.hanning(2 * REACH + 1)
_TAPS = _WINDOW[:, None] * np.exp(2j * np.pi * np.outer(range(len(_WINDOW)), np.concatenate(BANDS_HZ)) / RATE_HZ)
_TAPS -= np.outer(_WINDOW / REACH, _TAPS.sum(axis=0))  # deaf to an offset
_BAND_MEANS = np.array(
    [row / len(band) for row, band in zip(np.eye(len(BANDS_HZ)), BANDS_HZ, strict=True) for _ in band]
)
_BIT_WINDOW = np.pad(np.hanning(REACH + 1) / (REACH / 2), REACH // 2)[:, None]


@dataclass(frozen=True, slots=True)
class Excerpt:
    """The newest few seconds of the envelopes as (bands, frames), from frame `first` on."""

    first: int
    loudness: np.ndarray  # NaN where missing
    standardised: np.ndarray  # 0 where missing, and without the mother where the ECG gives her beats
    pitches_hz: np.ndarray  # of the bands


class Envelopes:
    """The loudness of each band of each channel. Frame i is centred on sample i * HOP.

    A 1-bit channel is an envelope already. It has one band, which counts as the lowest.
    """

    def __init__(self, one_bit: Sequence[bool], start: int) -> None:
        sizes = [1 if bit else len(BANDS_HZ) for bit in one_bit]
        self.pitches_hz = np.array([np.mean(band) for size in sizes for band in BANDS_HZ[:size]])
        self.first_bands = np.cumsum([0, *sizes[:-1]])  # of each channel
        self.stop = start  # in samples
        self._one_bit = np.array(one_bit, bool)
        self._loudness = History(EXCERPT_FRAMES, sum(sizes), start=start // HOP)
        self._loudness[:][:] = np.nan
        self._pending = np.full((start % HOP + REACH, len(one_bit)), np.nan)

    def push(self, block: np.ndarray) -> None:
        samples = np.concatenate([self._pending, np.where(np.isfinite(block), block, np.nan)])
        rows = np.arange(0, len(samples) - 2 * REACH, HOP)[:, None] + np.arange(len(_WINDOW))
        channels = zip(samples.T, self._one_bit, strict=True)
        self._loudness.append(np.hstack([x[rows] @ _BIT_WINDOW if bit else in_bands(x[rows]) for x, bit in channels]))
        self._pending, self.stop = samples[len(rows) * HOP :], self.stop + len(block)

    def since_gap(self) -> tuple[int, np.ndarray]:
        """The first frame after the last gap, and the loudness from there on as (bands, frames)."""
        loudness = self._loudness[:].T.copy()
        for band in self.first_bands[self._one_bit]:
            # An envelope is mostly below its mean, or else it is inverted. Adding 1 gives LEAST_SPREAD its scale.
            share = loudness[band]
            loudness[band] = 1 + (1 - share if np.nansum(share - 0.5) > 0 else share)
        first = after_gap(loudness)
        return self._loudness.start + first, np.ascontiguousarray(loudness[:, first:])


def in_bands(windows: np.ndarray) -> np.ndarray:
    """The loudness of (frames, samples) as (frames, bands). A flat input counts as missing."""
    power = np.abs(((windows - windows[:, :1]) @ _TAPS.view(float)).view(complex)) ** 2 @ _BAND_MEANS
    return np.where(power > 0, power ** (1 / ROOT), np.nan)


@kernel
def after_gap(loudness: np.ndarray) -> int:
    """The frame that follows the last run of NEAR_FRAMES or more that no band holds."""
    first = lost = 0
    for frame in range(loudness.shape[1]):
        lost += 1
        for value in loudness[:, frame]:
            lost = lost if np.isnan(value) else 0
        first = frame + 1 if lost >= NEAR_FRAMES else first
    return first


@kernel
def standardise(loudness: np.ndarray) -> np.ndarray:
    """(bands, frames) against the mean and spread nearby, so that a knock weighs no more than a beat."""
    out, frames = np.zeros(loudness.shape), loudness.shape[1]
    for band, row in enumerate(loudness):
        count = total = squares = 0.0
        for i in range(-NEAR_FRAMES, frames):
            for edge, sign in ((i + NEAR_FRAMES, 1.0), (i - NEAR_FRAMES - 1, -1.0)):
                if 0 <= edge < frames and not np.isnan(row[edge]):
                    count, total, squares = count + sign, total + sign * row[edge], squares + sign * row[edge] ** 2
            if i >= 0 and not np.isnan(row[i]) and total > 0:
                spread = np.sqrt(max(count * squares - total**2, (LEAST_SPREAD * total) ** 2))
                out[band, i] = (count * row[i] - total) / spread
    return out
