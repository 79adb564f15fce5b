"""A second look at fetal beats that are a little out of rhythm.

In a burst of noise the tracker may take a neighbouring ripple for the QRS. That hardly changes the rate, but it is
several QRS widths, so the QRS is drawn where it is not: one such beat in a hundred holds the SNR under 17 dB.
"""

import numpy as np

from dsp.kernel import kernel
from dsp.separators.least_squares import solve_damped
from dsp.separators.whitening import ORDER, mean_square, noise_colour, whitened

MOST_SHIFT_SAMPLES = 25  # a beat that is further out of rhythm is an early beat, and stays
LEAST_SHIFT_SAMPLES = 0.7  # a smaller one is mostly noise
QRS_REACH_SAMPLES = 25
PAST_SAMPLES, REACH_SAMPLES = 175, 55  # looked at before and after a beat, mostly to measure the noise
RHYTHM_BEATS, FEWEST_BEATS = 40, 14  # earlier beats from which the rhythm is learnt
LEAST_SD_SAMPLES = 1.0  # no interval is predicted better than this
OUTLIER_SDS = 2.0  # standard deviations by which a beat must be out of rhythm, for the signal to be asked
LIKELIHOOD_WEIGHT = 0.7  # of the signal's log likelihood, whose noise is only estimated
MATERNAL_NOISE_SHARE = 0.1  # of the mother's wave that counts as noise
MATERNAL_REACH_SAMPLES = 4  # over which its power is taken
MATERNAL_SD_SAMPLES = 1.0  # of the time of her beat, which a fetal QRS on top of hers pulls aside
SHIFTS = np.arange(-MOST_SHIFT_SAMPLES, MOST_SHIFT_SAMPLES + 1)


def rhythm_log_prior(beats: np.ndarray, i: int) -> np.ndarray | None:
    """The log prior of beat i at each of SHIFTS, or None if the rhythm gives no reason to move it.

    Each interval is predicted from the two before it, which follows both a trend and the swing of breathing.
    """
    if i < FEWEST_BEATS:
        return None
    known = min(i, RHYTHM_BEATS) - 3
    misses, scale, first_coefficient = predict_intervals(beats[max(i - RHYTHM_BEATS, 0) : i + 2], known)
    if abs(misses[known]) > MOST_SHIFT_SAMPLES or max(abs(misses[known]), abs(misses[-1])) < OUTLIER_SDS * scale:
        return None
    levers = np.array([1, -1 - first_coefficient])[: len(misses) - known, None]  # of this beat on its two intervals
    return -2 * np.log1p(((misses[known:, None] + levers * SHIFTS) / scale) ** 2 / 3).sum(axis=0)  # Student's t


@kernel
def predict_intervals(beats: np.ndarray, known: int) -> tuple[np.ndarray, float, float]:
    """Each interval's miss from the third on, their spread, and the weight of the interval before in a prediction.

    The regression is on the first `known` of them, and reweighted so that earlier faults do not count.
    """
    rows, usual = np.ones((len(beats) - 3, 4)), beats[known + 2] - beats[known + 1]
    for k in range(len(rows)):
        for column, last in ((0, k + 2), (1, k + 1), (3, k + 3)):
            rows[k, column] = beats[last] - beats[last - 1] - usual
    misses, scale, coefficients = np.zeros(len(rows)), 1.0, np.zeros(3)
    for _ in range(4):
        normal = np.zeros((4, 4))
        for i in range(3):
            normal[i, i] = 0.1
            for j in range(i, 4):
                for k in range(known):
                    normal[i, j] += rows[k, i] * rows[k, j] / (1 + (misses[k] / scale) ** 2) ** 2
        coefficients = solve_damped(normal, 0.0)
        for k in range(len(rows)):
            misses[k] = rows[k, 3] - coefficients[0] * rows[k, 0] - coefficients[1] * rows[k, 1] - coefficients[2]
        scale = max(1.5 * np.sort(np.abs(misses[:known]))[known // 2], LEAST_SD_SAMPLES)
    return misses, scale, coefficients[0]


@kernel
def signal_log_likelihood(signal: np.ndarray, mother: np.ndarray, qrs: np.ndarray) -> np.ndarray:
    """The log likelihood of a fetal QRS at each of SHIFTS from sample PAST_SAMPLES of one lead's.

    `qrs` is the usual one, QRS_REACH_SAMPLES each way from its beat. Her wave may be a little early or late, and that
    shift is integrated out: what it leaves looks much like a fetal QRS.
    """
    colour, odds = noise_colour(signal - mother), np.zeros(len(SHIFTS))
    rest, qrs, mother = whitened(signal - mother, colour), whitened(qrs, colour), whitened(mother, colour)
    power, hers = mean_square(rest, QRS_REACH_SAMPLES), mean_square(mother, MATERNAL_REACH_SAMPLES)
    slope, shift_precision, shift_match = np.zeros(len(rest)), MATERNAL_SD_SAMPLES**-2, 0.0
    first = PAST_SAMPLES - MOST_SHIFT_SAMPLES - QRS_REACH_SAMPLES
    for k in range(first, 2 * PAST_SAMPLES - first + 1):
        power[k] += MATERNAL_NOISE_SHARE**2 * hers[k]
        if power[k] == 0:
            return odds
        slope[k] = (mother[k + 1] - mother[k - 1]) / 2
        shift_precision += slope[k] ** 2 / power[k]
        shift_match += slope[k] * rest[k] / power[k]
    for i in range(len(SHIFTS)):
        match = overlap = 0.0
        for j in range(ORDER, len(qrs)):
            k = first + i + j
            match += qrs[j] * (rest[k] - qrs[j] / 2) / power[k]
            overlap += qrs[j] * slope[k] / power[k]
        odds[i] = LIKELIHOOD_WEIGHT * (match - overlap * (shift_match - overlap / 2) / shift_precision)
    return odds


def best_time(beat: float, log_posterior: np.ndarray) -> float:
    """Where the odds peak. The tracker's time stands if it is near, which also keeps the beats from drifting."""
    at = int(log_posterior.argmax())
    if not 0 < at < len(log_posterior) - 1:
        return beat
    left, top, right = log_posterior[at - 1 : at + 2]
    best = float(round(beat) + SHIFTS[at] + (left - right) / (left - 2 * top + right) / 2)
    return best if abs(best - beat) > LEAST_SHIFT_SAMPLES else beat
