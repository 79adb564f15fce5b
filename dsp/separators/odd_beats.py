"""The beats that no separator may draw from its model of a normal one.

They are drawn as the lead shows them once the other heart is taken out. No shape is assumed, so they carry more noise
than their neighbours. They are only smoothed, and shrunk by a Wiener gain where the noise outweighs the heart:

- An ectopic beat may be anything, so it is given the heart's mean power, and far more around its QRS.
- An inferred beat was not seen. It is given the power that a normal beat would have there, and all that departs from
  one counts as noise. So a pause stays flat, and a burst of noise nearly so.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.primitives.history import History
from dsp.primitives.noise import TINY, local_power
from dsp.separators.cycles import CHANGED, FADE_SAMPLES, INFERRED, cycle_cover
from dsp.step import RATE_HZ

FETAL, MATERNAL, LEAD = range(3)  # the second axis of what has been drawn
REACH_SAMPLES = 12  # of the smoothing
QRS_REACH_SAMPLES = 0.06 * RATE_HZ, 0.12 * RATE_HZ  # of a wide one: fetal, maternal
QRS_SD_SAMPLES, WAVE_SD_SAMPLES = 0.6, 4.0  # of Gaussian windows that keep a QRS to 100 Hz, and P and T to 16 Hz
QRS_POWER_RATIO = 20  # to the heart's mean power, which P and T are taken to have
LARGEST_RATIO = 10  # to that power. More in a fetal beat counts as noise: it may be a beat of the mother's
POWER_SAMPLES, NOISE_SAMPLES = 3 * RATE_HZ, RATE_HZ // 2  # the past in which those and the noise are measured
WANDER_SAMPLES = 180  # longer than the QRS of a wide beat, which is left out of it
ENVELOPE_REACH_SAMPLES, BURST_REACH_SAMPLES = 5, 40  # over which a wave's and the noise's local power are taken
_OFFSETS = np.arange(-REACH_SAMPLES, REACH_SAMPLES + 1)


def redraw(drawn: History, hearts: Sequence[tuple[np.ndarray, np.ndarray]], start: int, stop: int) -> None:
    """Draw the odd beats of both hearts anew, in place, given each heart's beats and their kinds.

    `drawn` reaches REACH_SAMPLES beyond `stop`. Where the mother's beat is ectopic she takes what there is, so that it
    is never shown as the baby's.
    """
    first, last, new = start - NOISE_SAMPLES, stop + REACH_SAMPLES, slice(NOISE_SAMPLES, -REACH_SAMPLES)
    odd = [cycle_cover(*heart, CHANGED, first, last)[:, None] for heart in hearts]
    if not (odd[FETAL][new].any() or odd[MATERNAL][new].any()):
        return
    waves, normal = drawn[first:last], (1 - odd[FETAL]) * (1 - odd[MATERNAL])
    residual = waves[:, LEAD] - waves[:, FETAL] - waves[:, MATERNAL]
    apart = [np.abs(np.arange(first, last)[:, None] - beats).min(axis=1, initial=np.inf) for beats, _ in hearts]
    in_qrs = np.clip(1 + (np.c_[list(QRS_REACH_SAMPLES)] - apart) / FADE_SAMPLES, 0, 1)[:, :, None]
    residual -= _wander(residual, (1 - in_qrs * odd).prod(axis=0))
    noise = (normal * residual**2).sum(axis=0) / (normal.sum() + TINY)
    burst = local_power(residual, BURST_REACH_SAMPLES)
    inferred = [cycle_cover(*heart, INFERRED, first, last)[:, None] for heart in hearts]
    hers = odd[MATERNAL] - inferred[MATERNAL]
    rests = residual + waves[:, FETAL], residual + waves[:, MATERNAL] + waves[:, FETAL] * odd[FETAL] * hers
    free = 1 - hers, 1.0
    for heart in (FETAL, MATERNAL):
        if odd[heart][new].any():
            past = drawn[stop - POWER_SAMPLES : stop][:, heart]  # zeros are where the heart was not drawn
            power = np.square(past).sum(axis=0) / (np.count_nonzero(past, axis=0) + TINY)
            power = power * QRS_POWER_RATIO ** in_qrs[heart, new]
            envelope = local_power(waves[:, heart].copy(), ENVELOPE_REACH_SAMPLES)
            foreign = np.maximum(local_power(rests[heart], ENVELOPE_REACH_SAMPLES)[new] - LARGEST_RATIO * power, 0)
            doubt = noise + (heart == FETAL) * foreign
            gain = ((odd[heart] - inferred[heart]) * free[heart])[new] * power / (power + doubt + TINY)
            gain += (inferred[heart] * free[heart] * envelope / (envelope + burst + TINY))[new]
            waves[new, heart] *= 1 - odd[heart][new]
            waves[new, heart] += gain * _smoothed(rests[heart][new.start - REACH_SAMPLES :], in_qrs[heart, new])


def _wander(residual: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted mean of the WANDER_SAMPLES up to each sample. What the baseline filter leaves can exceed a fetus."""
    sums, counts = np.cumsum(residual * weights, axis=0), np.cumsum(weights, axis=0)
    for each in (sums, counts):
        each[WANDER_SAMPLES:] -= each[:-WANDER_SAMPLES].copy()
    return sums / (counts + 1)


def _smoothed(rest: np.ndarray, in_qrs: np.ndarray) -> np.ndarray:
    """All but REACH_SAMPLES at each end of `rest`."""
    taps = np.exp(-0.5 * (_OFFSETS / (WAVE_SD_SAMPLES + in_qrs * (QRS_SD_SAMPLES - WAVE_SD_SAMPLES))) ** 2)
    windows = sliding_window_view(rest, len(_OFFSETS), axis=0)
    return np.einsum("ilk,ik->il", windows, taps / taps.sum(axis=1, keepdims=True))
