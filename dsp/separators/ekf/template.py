"""A heart's mean beat on one lead, in which quiet and recent cycles count most."""

import math

import numpy as np

from dsp.kernel import kernel
from dsp.primitives.noise import local_mean
from dsp.separators.ekf.phase import AFTER, BEFORE, LONGEST_SAMPLES, RATE, SPLIT_SHARE, one_cycle

MIDDLE_BIN = int(LONGEST_SAMPLES)  # the bin of the beat itself
BLOCKS, BLOCK_CYCLES = 28, 2  # the past is kept as sums over blocks of so many cycles
# A cycle's weight falls as a Gaussian of its age, to 1/e after so many. A change of P or T can be too faint for any
# test to find, so only a short memory follows it. One of the QRS is found.
WAVE_MEMORY_CYCLES, QRS_MEMORY_CYCLES, QRS_SD_SAMPLES = 14, 32, 12
# A noisy cycle tells less, so it ages the others less: by its weight over the usual one, but by at least this share.
# Otherwise a long burst would leave nothing but its own cycles. The usual weight is that of so many cycles.
LEAST_AGEING_SHARE, USUAL_CYCLES = 0.3, 30
RECENT_BLOCKS = 5, 3, 2  # so many of the newest are tested against the rest for a change of shape
CHANGE_RATIO = 2.0  # times their noise, by which they must differ
CHANGE_REACH_SAMPLES = 40  # that difference is averaged this far each way
# Of the Gaussian window that smooths a table: at the beat, its growth with the distance from there, and at most
SHARPEST_SAMPLES, BLUNTING, BLUNTEST_SAMPLES = 1.0, 0.1, 4.0
EDGE_SHARE = 0.08  # of a cycle, over which a table fades out at each end

_OFFSETS = np.arange(2 * MIDDLE_BIN) - MIDDLE_BIN
_IN_QRS = np.exp(-0.5 * (_OFFSETS / QRS_SD_SAMPLES) ** 2)
_MEMORY_CYCLES = WAVE_MEMORY_CYCLES + (QRS_MEMORY_CYCLES - WAVE_MEMORY_CYCLES) * _IN_QRS
FADING = np.exp(-((BLOCK_CYCLES * np.arange(BLOCKS)[:, None] / _MEMORY_CYCLES) ** 2))  # by age in blocks, and bin


class Template:
    """Sums the signal by phase. Weights are the inverse of the noise's variance, so their sum is a precision."""

    def __init__(self) -> None:
        self._taken = np.zeros((2, 2 * MIDDLE_BIN))  # the sums behind the latest mean beat
        self._blocks = np.zeros((BLOCKS, 2, 2 * MIDDLE_BIN))  # a ring; each: weights, weighted signal
        self._cycles = 0.0
        self._usual_log_weight: float | None = None

    def add(self, signal: np.ndarray, weights: np.ndarray, phase: np.ndarray) -> None:
        newest = self._newest()
        cycles, mean_weight = sum_by_phase(signal, weights, phase, self._blocks[newest])
        if cycles:
            log_weight = math.log(mean_weight)
            usual = log_weight if self._usual_log_weight is None else self._usual_log_weight
            self._usual_log_weight = usual + (log_weight - usual) * cycles / USUAL_CYCLES
            self._cycles += cycles * max(math.exp(min(log_weight - usual, 0)), LEAST_AGEING_SHARE)
        if self._newest() != newest:
            self._blocks[self._newest()] = 0

    def take(self, period: float) -> np.ndarray | None:
        """The mean beat at `one_cycle(period)`, or None until there has been a block."""
        offsets = one_cycle(period)[0]
        first, last = int(offsets[0]) + MIDDLE_BIN, int(offsets[-1]) + MIDDLE_BIN + 1
        weights, sums = revised_sums(self._blocks, FADING, self._newest(), first, last)
        filled = weights.nonzero()[0]
        if self._cycles < BLOCK_CYCLES or not len(filled):
            return None
        self._taken[:] = 0
        self._taken[:, first:last] = weights, sums
        return np.interp(offsets, offsets[filled], sums[filled] / weights[filled])

    def height(self, first_offset: int, last_offset: int) -> tuple[float, float]:
        """The latest mean beat's mean over these samples from the beat, and the standard error of one of them."""
        weight, total = self._taken[:, MIDDLE_BIN + first_offset : MIDDLE_BIN + last_offset].sum(axis=1).tolist()
        return (total / weight, math.sqrt((last_offset - first_offset) / weight)) if weight else (0.0, math.inf)

    def _newest(self) -> int:
        return int(self._cycles / BLOCK_CYCLES) % BLOCKS


@kernel
def sum_by_phase(signal: np.ndarray, weights: np.ndarray, phase: np.ndarray, sums: np.ndarray) -> tuple[float, float]:
    """Add each sample to the bin of its offset from its own beat, and give the cycles added and their mean weight."""
    cycles = total = count = 0.0
    for k in range(len(signal)):
        if phase[RATE, k] > 0 and weights[k] > 0:
            after, before = phase[AFTER, k], phase[BEFORE, k]
            at = int((after if after < SPLIT_SHARE * (after - before) else before) + MIDDLE_BIN + 0.5)
            if 0 <= at < sums.shape[1]:
                sums[0, at] += weights[k]
                sums[1, at] += weights[k] * signal[k]
                cycles, total, count = cycles + phase[RATE, k], total + weights[k], count + 1
    return cycles, total / count


@kernel
def faded_sums(
    blocks: np.ndarray, fading: np.ndarray, newest: int, youngest: int, oldest: int, first: int, last: int
) -> np.ndarray:
    """The weights and the weighted signal in bins `first` to `last`, over the blocks in a span of ages."""
    sums = np.zeros((2, last - first))
    for age in range(youngest, oldest):
        for row in range(2):
            block, share = blocks[newest - age, row, first:last], fading[age, first:last]
            for k in range(len(block)):
                sums[row, k] += share[k] * block[k]
    return sums


@kernel
def revised_sums(blocks: np.ndarray, fading: np.ndarray, newest: int, first: int, last: int) -> np.ndarray:
    """`faded_sums` over all ages, once the older blocks have lost weight wherever the recent ones show a change."""
    old, oldest = np.zeros((2, last - first)), len(blocks)
    for recent in RECENT_BLOCKS:
        old += faded_sums(blocks, fading, newest, recent, oldest, first, last)
        new, oldest = faded_sums(blocks, fading, newest, 0, recent, first, last), recent
        for k, kept in enumerate(kept_shares(old, new)):
            if kept < 1:
                for row in range(2):
                    old[row, k] *= kept
                    for age in range(recent, len(blocks)):
                        blocks[newest - age, row, first + k] *= kept
    return old + new


@kernel
def kept_shares(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Where two sums differ by more than their noise, the excess is the old one's error: what weight it keeps."""
    count = old.shape[1]
    ratios, both, kept = np.zeros((count, 1)), np.zeros((count, 1), np.bool_), np.ones(count)
    for k in range(count):
        if new[0, k] > 0 and old[0, k] > 0:
            both[k, 0] = True
            ratios[k, 0] = (new[1, k] / new[0, k] - old[1, k] / old[0, k]) ** 2 / (1 / new[0, k] + 1 / old[0, k])
    ratios = local_mean(ratios, both, CHANGE_REACH_SAMPLES, 0.0)
    for k in range(count):
        if ratios[k, 0] > CHANGE_RATIO:
            kept[k] = 1 / (1 + (ratios[k, 0] - CHANGE_RATIO) * (1 + old[0, k] / new[0, k]))
    return kept


@kernel
def tabulate(cycle: np.ndarray, first_offset: int) -> np.ndarray:
    """One cycle as a table for `read_by_phase`: smoothed the more the further from the beat, and faded at its ends."""
    table = np.zeros(2 * MIDDLE_BIN)
    for k in range(len(cycle)):
        sd = min(SHARPEST_SAMPLES + BLUNTING * abs(first_offset + k), BLUNTEST_SAMPLES)
        total, mass, weight = cycle[k], 1.0, 1.0
        factor = math.exp(-0.5 / sd**2)
        step = factor**2
        for j in range(1, min(int(3 * sd), k, len(cycle) - 1 - k) + 1):
            weight, factor = weight * factor, factor * step  # the Gaussian, without an exponential for each tap
            total, mass = total + weight * (cycle[k - j] + cycle[k + j]), mass + 2 * weight
        fade = min(min(k, len(cycle) - 1 - k) / (EDGE_SHARE * len(cycle)), 1.0)
        table[MIDDLE_BIN + first_offset + k] = fade * total / mass
    return table


@kernel
def read_by_phase(table: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """The table laid at the beats on both sides of each sample."""
    wave = np.zeros(phase.shape[1])
    for row in (AFTER, BEFORE):
        for k in range(len(wave)):
            at = phase[row, k] + MIDDLE_BIN
            if 0 <= at < len(table) - 1:
                wave[k] += table[int(at)] + (at - int(at)) * (table[int(at) + 1] - table[int(at)])
    return wave
