"""Telling what keeps step with the mother. Whatever is left of her after cancelling does; a fetus does not for long."""

import numpy as np

from dsp.kernel import kernel
from dsp.primitives.phase_locking import cycle_phases, phase_locking_value
from dsp.tracking.train import INTERVAL, TIME, UNDER_QRS, Train

PHASE_LOCKED = 0.6  # a train that keeps its phase in her cycle this well may be her P or T wave
HARMONICS, HARMONIC_LOCKED = range(2, 6), 0.35
HER_RATE, DRIFT_BEATS = 0.12, 12  # a rate within this share of hers must lose her phase over that many beats
HOLE = 1.7  # times her usual interval
LONGEST_TIE = 16  # beats at one offset from the mother's, for a fetus whose rate has glided onto hers
GLIDE = 0.1  # no interval changes by more than this share meanwhile; more is a jump to another heart
QRS_DENSITY, RECURRING_DENSITY = 4e-5, 0.004  # a steady rhythm may pass through remnants, but gains no extra beat
SCATTER = 16.0  # samples over which her remnants scatter
CLOSE_BY = 1100.0  # samples: two of her cycles
SAME_OFFSET = 7.0  # samples: two offsets from the mother's beats that differ by less are the same


def is_phase_locked(times: np.ndarray, maternal: np.ndarray) -> bool:
    """Also where her cycle is unknown."""
    cycles = cycle_phases(times, maternal) if len(maternal) else times[:0]
    return not len(cycles) or phase_locking_value(cycles) > PHASE_LOCKED


def is_harmonic(times: np.ndarray, maternal: np.ndarray) -> bool:
    """Whether a train keeps step with a multiple of her rate, as the noise in her mean cycle does."""
    cycles = cycle_phases(times, maternal)
    return max(phase_locking_value(cycles, multiple) for multiple in HARMONICS) > HARMONIC_LOCKED


def shadows_mother(train: Train, interval: float, maternal: np.ndarray) -> bool:
    """Whether the train has about her interval, and its beats at that rate were not seen to drift through her cycle.

    In a hole of her own train she was not cancelled, and her cycle is unknown.
    """
    newest = Train(train.beats[-DRIFT_BEATS:])
    usual = np.median(np.diff(maternal[-DRIFT_BEATS - 1 :])) if len(maternal) > 3 else 0.0
    if abs(usual / interval - 1) > HER_RATE:
        return False
    spanning = np.append(maternal[max(maternal.searchsorted(newest.times[0]) - 1, 0) :], newest.times[-1])
    at_that_rate = newest.times[np.abs(newest.beats[:, INTERVAL] / interval - 1) < HER_RATE]
    return bool(np.diff(spanning).max() > HOLE * usual) or is_phase_locked(at_that_rate, maternal)


def is_captured(train: Train, maternal: np.ndarray) -> bool:
    """Whether the train has come to keep step with the mother: by a jump, or for too long to be chance."""
    times = train.times.copy()
    run = tied_run(offsets_from(times, maternal))
    if run < 3:
        return False
    intervals = np.diff(times[-run - 4 :])
    return run > LONGEST_TIE or len(intervals) < run + 3 or np.abs(np.diff(np.log(intervals))).max() > GLIDE


@kernel
def tied_shares(times: np.ndarray, beats: np.ndarray, maternal: np.ndarray, reach: float) -> np.ndarray:
    """For each time, the share of her other cycles with a beat at the same offset, beyond what chance explains."""
    shares = np.zeros(len(times))
    if len(maternal) < 2 or len(beats) < 3:
        return shares
    offsets, of_beats = offsets_from(times, maternal), offsets_from(beats, maternal)
    chance = 2 * reach * len(beats) * (len(maternal) - 1) / (maternal[-1] - maternal[0])
    for i in range(len(times)):
        for side in range(2):
            twins = 0
            for k in range(len(beats)):
                twins += abs(of_beats[k, side] - offsets[i, side]) < reach and abs(beats[k] - times[i]) > 2 * UNDER_QRS
            excess = (twins - chance - 1.5 * np.sqrt(chance) - 0.5) / len(maternal)
            shares[i] = max(shares[i], excess)
    return shares


@kernel
def remnant_density(times: np.ndarray, peaks: np.ndarray, beats: np.ndarray, maternal: np.ndarray) -> np.ndarray:
    """At each time, the chance per sample of a remnant that looks like a beat.

    There are some under her QRS, and at the offsets from her beats where the high `peaks` that are not among the table
    of `beats` gather. A new remnant, which may have been taken for beats, shows in two close by at the same offset.
    """
    untaken, count, b = np.empty(len(peaks)), 0, 0
    for time in peaks:
        while b < len(beats) and beats[b, TIME] < time - SAME_OFFSET / 2:
            b += 1
        untaken[count], count = time, count + (b == len(beats) or beats[b, TIME] > time + SAME_OFFSET / 2)
    density, under = tied_shares(times, untaken[:count], maternal, SCATTER), under_qrs(times, maternal)
    offsets, of_peaks = offsets_from(times, maternal), offsets_from(peaks, maternal)
    for i in range(len(times)):
        recurring = False
        for side in range(2):
            twins = 0
            for k in range(len(peaks)):
                close = 2 * UNDER_QRS < abs(peaks[k] - times[i]) < CLOSE_BY
                twins += close and abs(of_peaks[k, side] - offsets[i, side]) < SAME_OFFSET / 2
            recurring |= twins >= 2
        density[i] = density[i] / SCATTER + RECURRING_DENSITY * recurring + QRS_DENSITY * under[i]
    return density


@kernel
def under_qrs(times: np.ndarray, maternal: np.ndarray) -> np.ndarray:
    under = np.empty(len(times), np.bool_)
    for i, offsets in enumerate(offsets_from(times, maternal)):
        under[i] = _near(offsets, 0.0, UNDER_QRS)
    return under


@kernel
def offsets_from(times: np.ndarray, maternal: np.ndarray) -> np.ndarray:
    """Each time less that of the maternal beat before it, and less that of the one after it; NaN if there is none."""
    offsets = np.full((len(times), 2), np.nan)
    m = 0
    for i, time in enumerate(times):
        while m < len(maternal) and maternal[m] <= time:
            m += 1
        if m > 0:
            offsets[i, 0] = time - maternal[m - 1]
        if m < len(maternal):
            offsets[i, 1] = time - maternal[m]
    return offsets


@kernel
def _near(offsets: np.ndarray, offset: float, reach: float) -> bool:
    return abs(offsets[0] - offset) < reach or abs(offsets[1] - offset) < reach


@kernel
def tied_run(offsets: np.ndarray) -> int:
    """How many of the newest beats keep one offset from the mother's. A single stray beat does not end the run."""
    longest = 0
    for side in range(2):
        for newest in range(max(len(offsets) - 2, 0), len(offsets)):  # her newest beat may not be known yet
            offset, run, strays = offsets[newest, side], 0, 0
            for i in range(newest, -1, -1):
                if _near(offsets[i], offset, SAME_OFFSET):
                    run += 1
                elif strays or run < 3:
                    break
                else:
                    strays = 1
            longest = max(longest, run)
    return longest
