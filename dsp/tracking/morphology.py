"""Measures of a repeating complex: how wide and how large it is, and where it shows.

Times count from the first row of the signal.
"""

import math
from dataclasses import dataclass

import numpy as np

from dsp.kernel import kernel
from dsp.primitives.interpolation import snippets
from dsp.step import RATE_HZ

SNR_LIMITS = (0.1, 1e6)  # under -10 dB, a few seconds of beats tell nothing
QRS_HZ = (19.0, 65.0)  # below lie P waves, adult ectopic beats and motion; above, muscle and rounding
TONE_PERIODS = range(8, 27)  # samples: QRS_HZ, with mains hum at 8 and 10
MOST_RINGING = 0.5  # a steady tone offers a peak in every period, and hum that is not quite cancelled in every step
ENDS = 8  # samples at each end of a complex, which a fetal QRS hardly reaches
LEAST_SHARED = 0.1  # of a beat's energy; what faint beats seem to share below it is mostly noise


@dataclass(frozen=True, slots=True)
class Morphology:
    """What tells one heart from the other."""

    width: float  # the complex's energy in the mother's band, over that in the fetal band
    energy: np.ndarray  # in her band, for each lead
    interval: float

    @classmethod
    def of(cls, low: np.ndarray, high: np.ndarray, times: np.ndarray, train: np.ndarray) -> "Morphology":
        """From the complexes at `times` in both bands, and the times of the whole `train`.

        A faint train picks the noise that looks like its template, which sharpens its mean complex. It picks little of
        that in the lower band, so this measure of width still tells.
        """
        (lows, typical), (highs, _) = _evened(low, times), _evened(high, times)
        energy = _shared_energy(lows)
        shares = [max((each / (typical.ravel() + 1e-100)).sum(), 1e-9) for each in (energy, _shared_energy(highs))]
        return cls(float(shares[0] / shares[1]), np.maximum(energy, 1e-300), float(np.median(np.diff(train))))

    def size_against(self, other: "Morphology") -> float:
        """This heart's amplitude over the other's, with every lead counting the same."""
        both = self.energy + other.energy
        weights = (both > 1e-290) / both  # a dropped lead shows neither
        return float(np.sqrt((self.energy @ weights + 1e-9) / (other.energy @ weights + 1e-9)))


def is_qrs(signal: np.ndarray, times: np.ndarray) -> bool:
    """Whether the complex at `times` is about as sharp as a fetal QRS, and does not ring as a tone or hum does."""
    beats = _unit_beats(signal, times)
    radians = np.sqrt(max(2 - 2 * _correlation(beats, 1), 0))  # its RMS frequency, for each sample
    ringing = max(_correlation(beats, lag, LEAST_SHARED * beats.shape[2]) for lag in TONE_PERIODS)
    return bool(QRS_HZ[0] < radians * RATE_HZ / (2 * np.pi) < QRS_HZ[1] and ringing < MOST_RINGING)


def tone_share(signal: np.ndarray, times: np.ndarray) -> float:
    """How much of the complex at `times` is a steady tone, which goes on to its ends. A faint train keeps its phase."""
    beats = _unit_beats(signal, times)
    ends = np.concatenate((beats[:, :ENDS], beats[:, -ENDS:]), axis=1)
    tone = _shared_energy(ends).sum() * beats.shape[1] / ends.shape[1]
    return float(max(tone, 0) / max(_shared_energy(beats).sum(), LEAST_SHARED * beats.shape[2]))


def snr_db(signal: np.ndarray, times: np.ndarray) -> list[float | None]:
    """In each lead, the power of the complex at `times` over that of the noise. None for a lead without samples."""
    ratios = _power_ratios(signal, snippets(signal, times, -10, 21, 1)).tolist()
    return [
        None if math.isnan(each) else round(10 * math.log10(min(max(each, SNR_LIMITS[0]), SNR_LIMITS[1])), 1)
        for each in ratios
    ]


@kernel
def _power_ratios(signal: np.ndarray, beats: np.ndarray) -> np.ndarray:
    """The noise is from the mean root of the sizes, 0.822 in a Gaussian, which beats and bursts hardly raise."""
    ratios = np.empty(signal.shape[1])
    for c in range(len(ratios)):
        size, known, power = 0.0, 0.0, 0.0
        for value in signal[::5, c]:
            size, known = (size, known) if np.isnan(value) else (size + np.sqrt(abs(value)), known + 1)
        for k in range(beats.shape[1]):
            total, squares, count = 0.0, 0.0, 0.0
            for value in beats[:, k, c]:
                if not np.isnan(value):
                    total, squares, count = total + value, squares + value * value, count + 1
            power += (total * total - squares) / (count * (count - 1)) if count > 2 else np.nan
        ratios[c] = power / beats.shape[1] / (size / known / 0.822) ** 4
    return ratios


def coherence(signal: np.ndarray, times: np.ndarray) -> float:
    """The share of the signal around `times` that repeats from beat to beat, in its best lead."""
    beats = np.nan_to_num(snippets(signal, times, -50, 26, 4))
    beats /= np.sqrt((beats * beats).sum(axis=1, keepdims=True)) + 1e-300
    return float(_shared_energy(beats).max())


def share_in_input(residual: np.ndarray, signal: np.ndarray, times: np.ndarray) -> float:
    """How much of what repeats at `times` in the residual was there before the mother was cancelled.

    It is 1 or more for a heart. The noise in her mean cycle comes back with each subtraction, and gives about 0.
    Slopes are compared, as her own P and T waves have little.
    """
    left, whole = (np.diff(np.nan_to_num(snippets(each, times, -12, 25, 1)), axis=1) for each in (residual, signal))
    energy = (left * left).sum(axis=1, keepdims=True) + 1e-300
    level = np.maximum(energy, np.quantile(energy, 0.25, axis=0, keepdims=True))
    weights = np.sqrt(level.min(axis=0)) / level  # loud beats count for little, and each lead the same
    left, whole = weights * left, weights * whole
    both = (_shared_energy(left + whole) - _shared_energy(left - whole)).sum() / 4
    return float(both / max(_shared_energy(left).sum(), 1e-9))


def _evened(signal: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The beats with the loud ones cut down to size, and the typical one's energy in each lead."""
    beats = np.nan_to_num(snippets(signal, times, -30, 61, 1))
    energies = (beats * beats).sum(axis=1, keepdims=True) + 1e-300
    typical = np.median(energies, axis=0, keepdims=True)
    return beats * np.sqrt(typical / np.maximum(energies, typical)), typical


def _unit_beats(signal: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The evened beats, scaled so that the typical one has an energy of 1 in each lead, as LEAST_SHARED assumes."""
    beats, typical = _evened(signal, times)
    beats /= np.sqrt(typical)
    return beats


def _correlation(beats: np.ndarray, lag: int, least: float = 1e-9) -> float:
    """Of what the beats share with itself, `lag` samples on. Its energy counts as at least `least`."""
    alike, unlike = (_shared_energy(each(beats[:, lag:], beats[:, :-lag])).sum() for each in (np.add, np.subtract))
    return float((alike - unlike) / max(alike + unlike, 4 * least))


@kernel
def _shared_energy(beats: np.ndarray) -> np.ndarray:
    """In each lead, the mean product of two different beats."""
    count, length, leads = beats.shape
    energy = np.zeros(leads)
    for k in range(length):
        for c in range(leads):
            total, squares = 0.0, 0.0
            for n in range(count):
                total, squares = total + beats[n, k, c], squares + beats[n, k, c] ** 2
            energy[c] += (total * total - squares) / max(count * (count - 1), 1)
    return energy
