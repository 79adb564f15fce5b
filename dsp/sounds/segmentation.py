"""Cuts the envelopes into cycles: the mean cycle is a matched filter, and dynamic programming picks the beats."""

import numpy as np

from dsp.kernel import kernel
from dsp.sounds.envelopes import FRAME_HZ, Excerpt

SHORTEST, LONGEST = 19, 150  # frames: 316 to 40 bpm, so that a slow adult is seen for what she is
AS_GOOD = 0.65  # a cycle repeats after 2 and 3 periods too, so the shortest lag this near the best is the period
LEAD_IN = 7  # frames either side of its middle that one sound may take; a cycle starts so far before its beat
COVER = 0.9  # of the period is matched, which keeps the next beat out when the rate rises
STRAY = 0.3  # an interval lies within this share of the period
CHANGE_COST, STRAY_COST = 25.0, 3.0  # per squared share of the period; a perfect beat earns about 1
NOISE_MATCH = 0.27  # what the same search finds in noise; each beat pays it, or one more would be taken at each end
LEAST_POWER = 0.5  # a cycle that is quieter than its surroundings matches less, or a pause would pass for beats
USUAL_PERIOD = 42  # frames; the mean matches of shorter cycles are scaled to it
RECENT_FRAMES, RECENT_BEATS = 250, 3  # "recent" is the longer of these


class Segmentation:
    """Nearly regular beats, as frames of an excerpt. A beat is there whether or not it made a sound."""

    def __init__(self, excerpt: Excerpt, period: int, weights: np.ndarray, fit: np.ndarray, beats: np.ndarray) -> None:
        self.excerpt, self.period, self.beats = excerpt, period, beats
        self.weights = weights  # of the bands; they sum to 1
        self.fit = fit  # at every frame, the correlation with the mean cycle
        self.cycles = cut(excerpt.standardised, beats, period)
        mean, _ = average(self.cycles)
        self.matches, self.offset = match(self.cycles, mean, weights), centre(weights @ mean, LEAD_IN) - LEAD_IN
        self.recent = min(max(RECENT_BEATS, round(RECENT_FRAMES / period)), len(beats) - 1)  # so many intervals
        self.recent_period = int(beats[-1] - beats[-1 - self.recent]) / self.recent
        self.bpm = 60 * FRAME_HZ / self.recent_period
        # Noise matches a short cycle better, and so does an arrhythmia, since sounds lie all over it.
        matches = (self.matches * min(period / USUAL_PERIOD, 1.0) ** 0.75).tolist()
        self.usual_match, self.recent_match = sum(matches) / len(beats), sum(matches[-self.recent :]) / self.recent

    def seconds(self, frames: np.ndarray) -> np.ndarray:
        """The times of the sounds at these peaks of `fit`, on the run's axis."""
        return (peaks_at(self.fit, frames) + (self.excerpt.first + self.offset)) / FRAME_HZ


def search(excerpt: Excerpt) -> Segmentation | None:
    """Afresh: from beats at the period of the autocorrelation, and at the loudest phase of the last few cycles."""
    bands, frames = excerpt.standardised, excerpt.standardised.shape[1]
    newer = np.hstack([bands * np.arange(frames), np.zeros((len(bands), LONGEST + 1))])  # frames count more
    each = np.maximum([np.correlate(*pair) for pair in zip(newer, bands, strict=True)], 0.0) ** 2
    together = np.linalg.norm(each, axis=0) ** 0.5  # the bands that repeat best count most
    peaks = (together[1:-1] > together[:-2]) & (together[1:-1] >= together[2:])
    lags = SHORTEST + np.flatnonzero(peaks[SHORTEST - 1 :])
    if not len(lags):
        return None
    period = int(lags[together[lags] >= AS_GOOD * together[lags].max()][0])
    starts = np.arange(frames - period, 0, -period)[: 2 * RECENT_BEATS]
    mean, _ = average(cut(bands, starts + LEAD_IN, period))
    return segment(excerpt, starts + (each[:, period] @ mean).argmax(), period)


def carry_on(excerpt: Excerpt, before: Segmentation, shift: int) -> Segmentation | None:
    """The same heart in a later excerpt, its beats moved by `shift` frames."""
    beats = before.beats + (before.excerpt.first - excerpt.first + shift + round(before.offset))
    return segment(excerpt, beats, round(before.recent_period))


def segment(excerpt: Excerpt, seeds: np.ndarray, period: int) -> Segmentation | None:
    """Learn the mean cycle at the `seeds`, and find the beats that fit it."""
    if not SHORTEST <= period <= LONGEST:
        return None
    template, weights = weigh(cut(excerpt.standardised, seeds, round(COVER * period)))
    fit = matched_filter(excerpt.standardised, template, weights)
    beats = chain(fit, period)
    beats = beats[beats < len(fit) - 2 * LEAD_IN]  # the newest sound must be over
    return Segmentation(excerpt, period, weights, fit, beats) if len(beats) > RECENT_BEATS else None


def weigh(cycles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean cycle, and weights for the bands: the square of the power that the cycles share in each."""
    mean, variance = average(cycles)
    weights = np.maximum((mean**2).sum(axis=1) - variance * (mean.shape[1] / len(cycles)), 1e-9) ** 2
    return mean, weights / weights.sum()


@kernel
def cut(bands: np.ndarray, beats: np.ndarray, length: int) -> np.ndarray:
    """The cycles at these beats, as (beats, bands, length) from LEAD_IN before each, with 0 beyond the excerpt."""
    cycles = np.zeros((len(beats), len(bands), length))
    for k, beat in enumerate(beats):
        for band in range(len(bands)):
            into, source = cycles[k, band, max(0, LEAD_IN - beat) :], bands[band, max(0, beat - LEAD_IN) :]
            for i in range(min(len(into), len(source))):
                into[i] = source[i]
    return cycles


@kernel
def average(cycles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean cycle, and each band's variance about it."""
    count, bands, length = cycles.shape
    mean, variance = np.zeros((bands, length)), np.zeros(bands)
    for band in range(bands):
        squares = 0.0
        for k in range(count):
            for i in range(length):
                mean[band, i] += cycles[k, band, i] / count
                squares += cycles[k, band, i] ** 2
        for i in range(length):
            squares -= count * mean[band, i] ** 2
        variance[band] = squares / (length * max(count - 1, 1))
    return mean, variance


@kernel
def matched_filter(bands: np.ndarray, template: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """At each frame, the correlation of the cycle there with the template."""
    frames, length = bands.shape[1], template.shape[1]
    fit, energy = np.zeros(frames), 1e-9
    for band in range(len(bands)):
        for i in range(length):
            energy += weights[band] * template[band, i] ** 2
    for band in range(len(bands)):
        for i in range(length):
            shift, tap = i - LEAD_IN, weights[band] * template[band, i] / np.sqrt(length * energy)
            into, source = fit[max(0, -shift) :], bands[band, max(0, shift) :]
            for frame in range(frames - abs(shift)):
                into[frame] += tap * source[frame]
    return fit


@kernel
def chain(fit: np.ndarray, period: int) -> np.ndarray:
    """Frames across the whole excerpt that fit well, at intervals near the period and near each other."""
    shortest, longest = int(period * (1 - STRAY)), int(period * (1 + STRAY))
    change, stray = CHANGE_COST / period**2, STRAY_COST / period**2
    total, interval = np.zeros(len(fit)), np.zeros(len(fit))  # of the best chain that ends at each frame
    total[: period + LEAD_IN], total[period + LEAD_IN :] = 0.0, -np.inf
    for frame in range(LEAD_IN, len(fit)):
        total[frame] += fit[frame] - NOISE_MATCH
        so_far, before = total[frame], interval[frame]
        keep = change if before else 0.0
        totals, intervals = total[frame + shortest : frame + longest + 1], interval[frame + shortest :]
        for i in range(len(totals)):
            step = float(shortest + i)
            offer = so_far - keep * (step - before) ** 2 - stray * (step - period) ** 2
            intervals[i] = step if offer > totals[i] else intervals[i]
            totals[i] = offer if offer > totals[i] else totals[i]
    frame = len(fit) - 1
    for other in range(len(fit) - period - LEAD_IN, len(fit)):
        frame = other if total[other] > total[frame] else frame
    beats = np.empty(len(fit), np.int64)
    first = len(fit) - 1
    beats[first] = frame
    while interval[beats[first]]:
        beats[first - 1] = beats[first] - int(interval[beats[first]])
        first -= 1
    return beats[first:]


@kernel
def match(cycles: np.ndarray, mean: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each cycle's correlation with the mean of the others. With a cycle in its own template, noise would match."""
    count, bands, period = cycles.shape
    length, matches = round(COVER * period), np.zeros(count)
    for k in range(count):
        product, energy, own = 0.0, 1e-9, 0.0
        for band in range(bands):
            for i in range(length):
                others = count * mean[band, i] - cycles[k, band, i]
                product += weights[band] * others * cycles[k, band, i]
                energy += weights[band] * others * others
                own += weights[band] * cycles[k, band, i] ** 2
        matches[k] = product / np.sqrt(max(own, LEAST_POWER * length) * energy)
    return matches


@kernel
def centre(ring: np.ndarray, near: int) -> float:
    """The centroid of the upper half of the sound that lies near this place in a cycle."""
    sound = [ring[(near + step) % len(ring)] for step in range(-LEAD_IN, LEAD_IN + 1)]
    half, mass, moment = (min(sound) + max(sound)) / 2, 1e-9, 0.0
    for i, value in enumerate(sound):
        mass += max(value - half, 0.0)
        moment += max(value - half, 0.0) * (i - LEAD_IN)
    return near + moment / mass


@kernel
def peaks_at(values: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """The top of the parabola through each point and its neighbours, at most one place away."""
    places = np.zeros(len(indices))
    for k, index in enumerate(indices):
        places[k] = index
        if 0 < index < len(values) - 1:
            before, here, after = values[index - 1], values[index], values[index + 1]
            bend = 2 * here - before - after
            if bend > 0:
                places[k] += min(max((after - before) / (2 * bend), -1.0), 1.0)
    return places
