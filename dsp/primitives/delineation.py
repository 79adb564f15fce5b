"""Where a fetal beat's QRS starts, and where its T wave peaks and ends. Average and single beats share this rule."""

from typing import NamedTuple

import numpy as np

from dsp.kernel import kernel
from dsp.step import RATE_HZ

SAMPLES_PER_MS = RATE_HZ / 1000
BEFORE_SHARE, AFTER_SHARE = 0.32, 0.72  # of an interval around the beat: from before P to the end of T
LONGEST_INTERVAL_SAMPLES = 0.7 * RATE_HZ  # a slower heart only has a longer diastole
QRS_REACH_SAMPLES = round(44 * SAMPLES_PER_MS)  # a fetal QRS lies within this of its beat
T_FROM_SAMPLES = round(70 * SAMPLES_PER_MS)  # and the peak of T at least this long after it
T_REACH_SAMPLES = round(26 * SAMPLES_PER_MS)  # of the cubics that smooth T; they keep its height within 3 %
STILL_SAMPLES = round(6 * SAMPLES_PER_MS)  # before a QRS, the slope stays under STEEP_SHARE for this long
STEEP_SHARE = 0.1  # of the steepest slope
LEAST_T_SHARE = 0.02  # of the QRS: the end of a flatter T means nothing, however clean
MOST_QT_ERROR_MS = 8  # a QT whose standard error is larger is not given
# Savitzky and Golay's filters for the value and the slope
CUBIC_TAPS = np.linalg.pinv(np.vander(np.arange(-T_REACH_SAMPLES, T_REACH_SAMPLES + 1.0), 4, increasing=True))[
    :2
].copy()


class Landmarks(NamedTuple):
    """Places are samples of the beat, and heights are over the level before the QRS."""

    onset: int
    qrs_height: float  # from peak to peak
    polarity: float  # of the QRS's larger peak
    t_peak: int
    t_height: float
    steepest: int  # of T's return
    slope: float  # there
    t_end: float  # where the tangent there meets the level; NaN if T has no such end

    @property
    def qt_ms(self) -> float:
        return (self.t_end - self.onset) / SAMPLES_PER_MS


def cycle_reach(interval: float) -> tuple[int, int]:
    """How many samples before and after a beat hold its waves."""
    interval = min(interval, LONGEST_INTERVAL_SAMPLES)
    return round(BEFORE_SHARE * interval), round(AFTER_SHARE * interval)


def qrs_span(at: int) -> slice:
    return slice(max(at - QRS_REACH_SAMPLES, 0), at + QRS_REACH_SAMPLES)


def delineate(beat: np.ndarray, at: int, slope_noise: float = 0.0) -> Landmarks | None:
    """Of a beat whose QRS is at sample `at`; None if it is too short to hold a T wave, or flat."""
    if at <= QRS_REACH_SAMPLES // 2 or len(beat) <= at + T_FROM_SAMPLES + 2 * T_REACH_SAMPLES:
        return None
    span = qrs_span(at)
    qrs = np.ascontiguousarray(beat[span])
    low, high = float(qrs.min()), float(qrs.max())
    if not high > low:
        return None
    onset = span.start + _onset(qrs, slope_noise)
    level = float(np.sort(beat[: onset + 1])[onset // 2])
    t_wave = _t_wave(beat - level, at + T_FROM_SAMPLES, LEAST_T_SHARE * (high - low))
    return Landmarks(onset, high - low, 1.0 if high - level > level - low else -1.0, *t_wave)


@kernel
def cubic_at(beat: np.ndarray, at: int) -> tuple[float, float]:
    """The value and the slope of the cubic that fits around a sample. The beat is mirrored at its end."""
    value = slope = 0.0
    for j in range(CUBIC_TAPS.shape[1]):
        k = at + j - T_REACH_SAMPLES
        sample = beat[min(k, 2 * len(beat) - 1 - k)]
        value, slope = value + CUBIC_TAPS[0, j] * sample, slope + CUBIC_TAPS[1, j] * sample
    return value, slope


@kernel
def _onset(qrs: np.ndarray, slope_noise: float) -> int:
    """Back from the first steep slope, to where the signal has been still."""
    steepest = 0.0
    for k in range(len(qrs) - 1):
        steepest = max(steepest, abs(qrs[k + 1] - qrs[k]))
    onset = 0
    while abs(qrs[onset + 1] - qrs[onset]) <= 0.5 * steepest:
        onset += 1
    for k in range(onset - 1, -1, -1):
        if onset - k <= STILL_SAMPLES and abs(qrs[k + 1] - qrs[k]) > max(STEEP_SHARE * steepest, 3 * slope_noise):
            onset = k
    return onset


@kernel
def _t_wave(beat: np.ndarray, first: int, least_height: float) -> tuple[int, float, int, float, float]:
    """The last five of the `Landmarks`."""
    peak, height = first, 0.0
    for k in range(first, len(beat) - T_REACH_SAMPLES):
        value = cubic_at(beat, k)[0]
        if abs(value) > abs(height):
            peak, height = k, value
    steepest, fall, end = peak, 0.0, np.nan
    if peak > first and abs(height) >= least_height:
        for k in range(peak, len(beat)):
            value, slope = cubic_at(beat, k)
            if slope / height < fall / height:
                steepest, fall, end = k, slope, k - value / slope
            if value / height < 0.25:
                return peak, height, steepest, fall, end if end < len(beat) else np.nan
    return peak, height, steepest, fall, np.nan
