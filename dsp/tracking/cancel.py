"""Taking the mother out of the abdominal leads, beat by beat.

Each whole cycle is a robust mean of her recent cycles, aligned to a fraction of a sample. Breathing turns and
stretches her QRS complex, so a few more shapes are fitted there, each only as far as it really varies: a free fit
would swallow a fetal beat that falls on hers.
"""

import numpy as np

from dsp.kernel import kernel
from dsp.primitives.interpolation import snippets

BEFORE, AFTER = 150, 300  # samples of a cycle around its beat
SPLIT = 0.65  # the share of an interval that belongs to the earlier beat's cycle
QRS = 40  # samples on each side of the beat
CYCLES = 30  # at most; the memory holds no more at 90 bpm
LOUD = 1.3  # times the level of the quiet cycles, above which one counts for less

_QRS = slice(BEFORE - QRS, BEFORE + QRS + 1)
_QRS_TAPER = np.minimum(2 * np.hanning(2 * QRS + 1), 1)[:, None]


class MaternalModel:
    """The mother's cycle in each lead, learned from her beats at `times` in `signal`."""

    def __init__(self, signal: np.ndarray, times: np.ndarray) -> None:
        times = times[-CYCLES:]
        mean = mean_complex(signal, times)
        times = _align(signal, times, mean, _aligner(mean))
        cycles = snippets(signal, times, -BEFORE, BEFORE + AFTER, 1)
        _trim(cycles, times)
        self._cycle = _robust_mean(cycles, _quietness(cycles))
        self.qrs = self._cycle[_QRS]
        self._aligner = _aligner(self.qrs)
        self._shapes = _shapes(self.qrs)
        self._shares = _shares(cycles, self._cycle, self._shapes)

    def cancel(self, signal: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The signal without the cycles at `times`."""
        times = _align(signal, times, self.qrs, self._aligner)
        return _subtract(signal, times, self._cycle, self._shapes, self._shares)


def mean_complex(signal: np.ndarray, times: np.ndarray) -> np.ndarray:
    return _robust_mean(snippets(signal, times, -QRS, 2 * QRS + 1, 1), np.ones((len(times), signal.shape[1])))


@kernel
def without_complexes(signal: np.ndarray, times: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The signal less the same complex at each time, to the nearest sample."""
    rest = signal.copy()
    for time in times:
        first = int(np.floor(time + 0.5)) - QRS
        for i in range(max(first, 0), min(first + len(shape), len(signal))):
            for c in range(shape.shape[1]):
                rest[i, c] -= _QRS_TAPER[i - first, 0] * shape[i - first, c]
    return rest


def _slope(qrs: np.ndarray) -> np.ndarray:
    slope = np.zeros_like(qrs)
    slope[1:-1] = (qrs[2:] - qrs[:-2]) / 2
    return slope


def _aligner(qrs: np.ndarray) -> np.ndarray:
    """Weights whose product with a beat's difference from `qrs` is how much later it lies."""
    slope = _slope(qrs)
    weights = slope / ((qrs**2).sum(axis=0) + 1e-300)
    return -weights / ((weights * slope).sum() + 1e-300)


def _shapes(qrs: np.ndarray) -> np.ndarray:
    """For each lead, orthonormal rows: its complex, its slope, its widening, and the main shapes across leads."""
    qrs = qrs * _QRS_TAPER
    slope = _slope(qrs)
    own = [qrs, slope, slope * np.arange(-QRS, QRS + 1)[:, None]]
    unit = qrs / (np.linalg.norm(qrs, axis=0) + 1e-300)
    main = np.linalg.svd(unit, full_matrices=False)[0][:, : min(qrs.shape[1] - 1, 2)]
    shapes = np.stack(own + [np.broadcast_to(shape[:, None], qrs.shape) for shape in main.T], axis=2)
    return np.ascontiguousarray(np.linalg.qr(shapes.transpose(1, 0, 2))[0].transpose(0, 2, 1))


def _quietness(cycles: np.ndarray) -> np.ndarray:
    """A weight for each cycle and lead. A burst that got into the mean would be put into every quiet cycle."""
    levels = _levels(cycles)
    usual = LOUD * np.sort(levels, axis=0)[max(len(levels) // 4, 2)] + 1e-100
    return (usual / np.maximum(levels, usual)) ** 2


@kernel
def _levels(cycles: np.ndarray) -> np.ndarray:
    """The mean size of each cycle and lead outside the QRS complex, and a huge one where nothing is known."""
    count, length, leads = cycles.shape
    levels = np.empty((count, leads))
    for n in range(count):
        for c in range(leads):
            total, known = 0.0, 0
            for i in range(0, length, 3):
                if abs(i - BEFORE) > QRS and not np.isnan(cycles[n, i, c]):
                    total, known = total + abs(cycles[n, i, c]), known + 1
            levels[n, c] = total / known if known else 1e100
    return levels


@kernel
def _align(signal: np.ndarray, times: np.ndarray, qrs: np.ndarray, aligner: np.ndarray) -> np.ndarray:
    times = times.copy()
    for _ in range(3):
        beats = snippets(signal, times, -QRS, 2 * QRS + 1, 1)
        for n in range(len(times)):
            late = 0.0
            for i in range(len(qrs)):
                for c in range(qrs.shape[1]):
                    if not np.isnan(beats[n, i, c]):
                        late += aligner[i, c] * (beats[n, i, c] - qrs[i, c])
            times[n] += min(max(late, -2.0), 2.0)
    return times


@kernel
def _trim(cycles: np.ndarray, times: np.ndarray) -> None:
    """Blank what belongs to a neighbouring cycle."""
    for n in range(1, len(times)):
        interval = times[n] - times[n - 1]
        cycles[n - 1, BEFORE + int(SPLIT * interval) + 8 :] = np.nan
        cycles[n, : max(BEFORE - int((1 - SPLIT) * interval) - 8, 0)] = np.nan
    if len(times) > 1:  # the outer neighbours are unknown, so assume the same intervals
        cycles[-1, BEFORE + int(SPLIT * (times[-1] - times[-2])) :] = np.nan
        cycles[0, : max(BEFORE - int((1 - SPLIT) * (times[1] - times[0])), 0)] = np.nan


@kernel
def _robust_mean(cycles: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """The mean over cycles by `trust`, in which values far from the others count for little. Zero without two."""
    count, length, leads = cycles.shape
    flat = cycles.reshape(count, length * leads)
    mean, spread = np.zeros(length * leads), np.full(length * leads, np.inf)
    prior = np.empty((count, length * leads))
    for n in range(count):
        for k in range(length):
            for c in range(leads):
                prior[n, k * leads + c] = trust[n, c]
    for _ in range(3):
        total, squares, weights = np.zeros(len(mean)), np.zeros(len(mean)), np.zeros(len(mean))
        for n in range(count):
            for i in range(len(mean)):
                known = flat[n, i] == flat[n, i]
                offset = flat[n, i] - mean[i] if known else 0.0
                weight = prior[n, i] / (1 + offset * offset / spread[i]) if known else 0.0
                total[i] += weight * offset
                squares[i] += weight * offset * offset
                weights[i] += weight
        for i in range(len(mean)):
            if weights[i] > 1.5:
                shift = total[i] / weights[i]
                mean[i] += shift
                spread[i] = 4 * max(squares[i] / weights[i] - shift * shift, 0.0) + 1e-300
    return mean.reshape(length, leads)


@kernel
def _shares(cycles: np.ndarray, cycle: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """The Wiener gain of each shape: how much more it varies at the QRS complex than before and after it."""
    leads, count, width = shapes.shape
    shares = np.zeros((leads, count))
    for c in range(leads):
        for s in range(count):
            sums, counts = np.zeros(2), np.zeros(2)
            for n in range(len(cycles)):
                for first in (BEFORE - QRS, BEFORE - QRS - 50, BEFORE - QRS + 60, BEFORE - QRS + 100):
                    fit = 0.0
                    for i in range(width):
                        fit += shapes[c, s, i] * (cycles[n, first + i, c] - cycle[first + i, c])
                    if not np.isnan(fit):
                        sums[int(first != BEFORE - QRS)] += abs(fit)
                        counts[int(first != BEFORE - QRS)] += 1
            if sums[0] > 0 and counts[1] > 0:
                shares[c, s] = max(1 - (sums[1] / counts[1] / (sums[0] / counts[0])) ** 2, 0.0)
    return shares


@kernel
def _subtract(
    signal: np.ndarray, times: np.ndarray, cycle: np.ndarray, shapes: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    residual = signal.copy()
    leads, count, width = shapes.shape
    for n, time in enumerate(times):
        whole = int(np.floor(time))
        shift = np.full(1, whole - time)
        begin = max(time - (1 - SPLIT) * (time - times[n - 1]) if n else 0.0, whole - BEFORE + 10.0)
        end = min(time + SPLIT * (times[n + 1] - time) if n + 1 < len(times) else np.inf, whole + AFTER - 10.0)
        shifted = snippets(cycle, shift, 0, len(cycle), 1)[0]
        for i in range(max(int(begin) - 6, 0), min(int(end) + 7, len(signal))):
            fade = min(max(min(i - begin, end - i) / 12 + 0.5, 0.0), 1.0)
            for c in range(leads):
                residual[i, c] -= fade * shifted[i - whole + BEFORE, c]
        left = snippets(residual, times[n : n + 1], -QRS, width, 1)[0]
        fitted = np.zeros((width, leads))
        for c in range(leads):
            for s in range(count):
                fit = 0.0
                for i in range(width):
                    fit += 0.0 if np.isnan(left[i, c]) else shapes[c, s, i] * left[i, c]
                for i in range(width):
                    fitted[i, c] += shares[c, s] * fit * shapes[c, s, i]
        shifted = snippets(fitted, shift, 0, width, 1)[0]
        for i in range(max(whole - QRS + 2, 0), min(whole + QRS - 2, len(signal))):
            for c in range(leads):
                residual[i, c] -= shifted[i - whole + QRS, c]
    return residual
