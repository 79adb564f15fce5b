"""The test for a beat that is plainly not the mean beat, whatever the tracker called it.

It weighs two things together: the usual QRS is not there at its usual size, and something stands out of the noise in
its place. A burst of noise on a normal beat gives only the second, and a faint beat in noise only the first.
"""

import math
from collections.abc import Sequence

import numpy as np

from dsp.kernel import kernel
from dsp.primitives.autoregression import burg
from dsp.primitives.noise import TINY
from dsp.separators.whitening import ORDER, whitened

QRS_REACH_SAMPLES = 20, 32  # fetal, maternal
FLANK_SAMPLES = 70  # before the QRS, in which the noise is measured; after it, all that there is
GAIN_VARIANCE = 0.02  # of a normal QRS's size, which breathing swings
OWN_SHARE, OTHER_SHARE = 0.05, 0.02  # of each heart's power, by which its normal beats misfit
# The product of the two measures. Normal beats in muscle noise seldom pass 8, and most wide ones pass 20.
ODD_PRODUCT = 13.0
LEAST_SIZE = 2.0  # is added to the first one's square: a wide beat may hold a QRS of the usual size
LEAST_EXCESS = 2.5  # the second measure of noise alone is about 0.6
RUN_BEATS = 4  # after so many odd beats in a row, the shape has changed

Window = tuple[np.ndarray, np.ndarray, np.ndarray]  # one lead's samples, and its own and the other heart's mean beats


def is_odd(leads: Sequence[Window], at: int, reach: int) -> bool:
    """Whether the QRS at sample `at` is not the mean beat's."""
    size, excess = _pooled([measure_misfit(*lead, at, reach) for lead in leads])
    return math.sqrt(size + LEAST_SIZE) * excess > ODD_PRODUCT


def stands_out(leads: Sequence[Window], at: int, reach: int) -> bool:
    """Whether there is more than noise at sample `at`, so that an odd beat there is not a pause."""
    return (
        _pooled([measure_misfit(signal + own, own, other, at, reach) for signal, own, other in leads])[1] > LEAST_EXCESS
    )


def _pooled(measures: Sequence[tuple[float, float, float]]) -> tuple[float, float]:
    total = sum(weight for weight, _, _ in measures) or 1.0
    return sum(w * size for w, size, _ in measures) / total, sum(w * excess for w, _, excess in measures) / total


@kernel
def measure_misfit(
    signal: np.ndarray, own: np.ndarray, other: np.ndarray, at: int, reach: int
) -> tuple[float, float, float]:
    """How one lead's QRS at sample `at` departs from its `own` heart's mean beat, given the `other` heart's.

    Returns the lead's weight, the squared error of the QRS's size over its variance, and the misfit's power over the
    noise's.
    """
    rest = signal - own - other
    coefficients = burg(rest[: at - reach] - rest[: at - reach].mean(), ORDER)[0]
    _, _, misfit, own_power, other_power, before, after = _powers(rest, own, other, at, reach)
    white = whitened(rest, coefficients), whitened(own, coefficients), whitened(other, coefficients)
    gain, left, _, white_own, white_other, white_before, white_after = _powers(*white, at, reach)
    if not white_own > 0:
        return 0.0, 0.0, 0.0
    # A burst that starts at the beat raises the whitened noise after it as well, which a wide beat's T wave does not.
    noise = max(before, min(after, before * white_after / (white_before + TINY)))
    variance = (max(left, white_before, white_after) + OTHER_SHARE / 2 * white_other) / (
        2 * reach * white_own
    ) + GAIN_VARIANCE
    return 1 / variance, gain**2 / variance, misfit / (noise + OWN_SHARE * own_power + OTHER_SHARE * other_power)


@kernel
def _powers(
    rest: np.ndarray, own: np.ndarray, other: np.ndarray, at: int, reach: int
) -> tuple[float, float, float, float, float, float, float]:
    """Within the QRS: how much of `own` is in `rest`, the power of `rest` without and with that, and the powers of both
    hearts. Last, the power of `rest` before and after the QRS.

    First a level, a small shift, and the other heart's size and shift are fitted and taken out. A ridge leaves the
    last two in unless that heart is the larger here.
    """
    first, count = at - reach, 2 * reach
    products, means = np.zeros((5, 5)), np.zeros(5)
    for k in range(first, first + count):
        row = own[k + 1] - own[k - 1], other[k], other[k + 1] - other[k - 1], own[k], rest[k]
        for i in range(5):
            means[i] += row[i] / count
            for j in range(5):
                products[i, j] += row[i] * row[j] / count
    for i in range(5):
        for j in range(5):
            products[i, j] -= means[i] * means[j]
    if not products[0, 0] > 0:
        return 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    other_power = products[1, 1]
    products[1, 1] += products[3, 3]
    products[2, 2] += products[3, 3]
    for out in range(3):
        for i in range(out + 1, 5):
            for j in range(out + 1, 5):
                products[i, j] -= products[i, out] * products[out, j] / products[out, out]
    gain = products[3, 4] / products[3, 3]
    before, after = rest[first - FLANK_SAMPLES : first].var(), rest[at + reach :].var()
    return gain, products[4, 4] - gain * products[3, 4], products[4, 4], products[3, 3], other_power, before, after
