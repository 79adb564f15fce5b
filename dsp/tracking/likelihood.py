"""What the matched filter says: how much likelier each peak is as a beat than as noise, and where a beat could hide.

A peak of height z, where a beat would reach a, has the likelihood ratio exp(az − a²/2) in Gaussian noise. Summed over
the peak's width that is a number of samples, so the rhythm's probability per sample makes it a plain ratio again.
"""

from dataclasses import dataclass

import numpy as np

from dsp.kernel import kernel
from dsp.primitives.median import median
from dsp.tracking.matching import CURVATURE, MISFIT
from dsp.tracking.profile import Profile
from dsp.tracking.remnants import remnant_density, under_qrs
from dsp.tracking.train import EXPECTED, HEIGHT, ODD, SEEN_HEIGHT, TIME, UNDER_QRS, Train

RATIO = 4  # the column that a table of weighed peaks adds to TIME, HEIGHT, EXPECTED and ODD
CELL = 4  # samples for each value of `hidden`
FAINTEST = 2.15  # a beat is assumed to stand at least this high, so that noise alone counts against a heart
CLEAREST = 6.5  # and at most this high: real noise has heavier tails than a Gaussian
SIZE_SPREAD = (0.15, 0.3)  # of beats, as a share of the usual size: in the clear, and where the mother was cancelled
LARGEST = 1.5  # a peak that is more than a standard deviation over this share of the usual beat is less likely one
MISFIT_SPREAD = 1.5  # a peak may misfit this much more than the median one,
SHAPE_SPREAD = 0.3  # and by this share of its own energy, as beats vary in shape
BURST = 1.3  # and its neighbours this much more, before the noise there is taken to be louder
NEIGHBOURS = (18, 70)  # samples away
SPIKE_DENSITY = 1e-7  # per sample, of artefacts that look exactly like a beat
LEAST_RATIO = 0.1  # below this, a beat without a peak explains the signal as well
LEFT, CANCELLED = 0.4, 0.15  # cancelling her may leave this share of a fetal beat, and hides at most this share of them
UNMISSABLE = 20.0  # a beat this high leaves a peak even there
GAP_REACH = 2  # cells beside lost samples in which a beat is cut, and may not match


@dataclass(frozen=True, slots=True)
class Observations:
    """A stretch of signal from sample `origin` to `end`, as one template sees it."""

    peaks: np.ndarray
    hidden: np.ndarray  # for each CELL, the chance that a beat there leaves no peak; exactly 1 where samples are lost
    origin: int
    end: int


def observe(
    peaks: np.ndarray,
    scale: float,
    signal: np.ndarray,
    origin: int,
    maternal: np.ndarray,
    before: Train,
    profile: Profile,
) -> Observations:
    """A beat is `scale` times as high as the template promises. `maternal` are the beats that were cancelled.

    Peaks before `origin`, and an earlier reading, `before`, serve only to show where in her cycle she leaves remnants.
    """
    weighed, hidden = _observe(peaks, scale, signal, origin, maternal, before.beats, profile.pause)
    return Observations(weighed, hidden, origin, origin + len(signal) - profile.reach)


@kernel
def _observe(
    peaks: np.ndarray,
    scale: float,
    signal: np.ndarray,
    origin: int,
    maternal: np.ndarray,
    before: np.ndarray,
    pause: float,
) -> tuple[np.ndarray, np.ndarray]:
    first = len(peaks)
    while first and peaks[first - 1, TIME] >= origin:
        first -= 1
    recent = peaks[first:]
    scale = max(scale, FAINTEST / median(recent[:, EXPECTED].copy())) if len(recent) else scale
    high, count = np.empty(len(peaks)), 0
    for peak in peaks:
        if peak[HEIGHT] > max(LEFT * scale * peak[EXPECTED], SEEN_HEIGHT):
            high[count], count = peak[TIME], count + 1
    remnants = remnant_density(recent[:, TIME].copy(), high[:count], before, maternal)
    hidden = _hidden(recent, scale, signal, origin, maternal, pause)
    for time in high[:count]:  # it may be a beat that is out of time, so there is no plain pause beside it
        for cell in range(max(int(time - UNDER_QRS - origin) // CELL, 0), int(time + UNDER_QRS - origin) // CELL):
            hidden[min(cell, len(hidden) - 1)] = max(hidden[min(cell, len(hidden) - 1)], 2 * pause)
    return _weigh(recent, scale, remnants, maternal), hidden


@kernel
def _weigh(peaks: np.ndarray, scale: float, remnants: np.ndarray, maternal: np.ndarray) -> np.ndarray:
    """A peak that fits the template badly stands in more noise."""
    weighed, count = np.zeros((len(peaks), RATIO + 1)), 0
    usual_misfit = median(peaks[:, MISFIT].copy()) if len(peaks) else 1.0
    under = under_qrs(peaks[:, TIME].copy(), maternal)
    for i, peak in enumerate(peaks):
        promised = scale * peak[EXPECTED]
        allowed = MISFIT_SPREAD * usual_misfit + SHAPE_SPREAD * peak[HEIGHT] ** 2
        around = _misfit_around(peaks, i) / (BURST * usual_misfit + SHAPE_SPREAD * peak[HEIGHT] ** 2 / 2)
        local = np.sqrt(max(peak[MISFIT] / allowed, around, 1.0))
        noise = max(local, promised / CLEAREST)
        a = promised / noise
        z, variance = peak[HEIGHT] / noise, 1 + (SIZE_SPREAD[int(under[i])] * a) ** 2
        excess = max(z - LARGEST * a - 1, 0.0)
        z = max(z - 2 * excess, a / 2) if excess else z
        width = min(np.sqrt(2 * np.pi * noise / (a * peak[CURVATURE])), 10.0)
        ratio = width * np.exp(z * z / 2 - (z - a) ** 2 / (2 * variance)) / np.sqrt(variance)
        again = count and peak[TIME] < weighed[count - 1, TIME] + 3  # found in two blocks
        if ratio > LEAST_RATIO and not again:
            row = weighed[count]
            row[TIME], row[HEIGHT], row[EXPECTED], row[ODD] = peak[TIME], peak[HEIGHT] / local, promised, 0
            row[RATIO] = 1 / (1 / ratio + SPIKE_DENSITY + remnants[i])
            count += 1
    return weighed[:count]


@kernel
def _misfit_around(peaks: np.ndarray, i: int) -> float:
    """The geometric mean over a peak and its neighbours, less those that overlap it."""
    product, count = peaks[i, MISFIT], 1
    for k in range(max(i - 4, 0), min(i + 5, len(peaks))):
        if NEIGHBOURS[0] < abs(peaks[k, TIME] - peaks[i, TIME]) < NEIGHBOURS[1]:
            product, count = product * peaks[k, MISFIT], count + 1
    return product ** (1 / count) if count > 1 and product > 0 else 0.0


@kernel
def _hidden(
    peaks: np.ndarray, scale: float, signal: np.ndarray, origin: int, maternal: np.ndarray, pause: float
) -> np.ndarray:
    """exp(−0.4a²) is close to the ratio of the chances that a beat and that noise stay under LOWEST_PEAK."""
    hidden, cell, m = np.full(len(signal) // CELL + 1, 0.5), 0, 0
    for i, peak in enumerate(peaks):
        until = (peak[TIME] + peaks[i + 1, TIME]) / 2 if i + 1 < len(peaks) else np.inf
        a = scale * peak[EXPECTED]
        in_the_clear = pause + 0.9 * np.exp(-0.4 * a * a)
        cancelled = min(np.exp(-0.4 * (LEFT * a) ** 2), CANCELLED) + pause * (2 if a < UNMISSABLE else 1)
        while cell < len(hidden) and origin + cell * CELL < until:
            while m < len(maternal) and maternal[m] < origin + cell * CELL - UNDER_QRS:
                m += 1
            under = m < len(maternal) and maternal[m] < origin + cell * CELL + UNDER_QRS
            hidden[cell], cell = max(in_the_clear, cancelled * under), cell + 1
    for i in range(0, len(signal), CELL):
        known = 0
        for value in signal[i]:
            known += not np.isnan(value)
        for cell in range(max(i // CELL - GAP_REACH, 0), 0 if known else min(i // CELL + GAP_REACH + 1, len(hidden))):
            hidden[cell] = 1.0 if cell == i // CELL else max(hidden[cell], 0.9)
    return hidden
