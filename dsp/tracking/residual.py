"""The abdominal leads in the fetal band, and what is left of them without the mother."""

import numpy as np

from dsp.kernel import kernel
from dsp.primitives.history import History
from dsp.step import RATE_HZ
from dsp.tracking.bands import Band
from dsp.tracking.cancel import AFTER, MaternalModel
from dsp.tracking.mother import Mother
from dsp.tracking.profile import FETAL

RELEARN = (3 * RATE_HZ, 7 * RATE_HZ)  # samples between models of her cycle: while it rests on few beats, and later
MANY_CYCLES = 15
HUM_BLOCK = 50  # samples: whole periods of both 50 and 60 Hz
HUM_REACH = 6  # blocks on each side

_ANGLES = 2 * np.pi * np.outer((50, 60), np.arange(HUM_BLOCK)) / RATE_HZ
_CARRIERS = np.vstack((np.cos(_ANGLES), np.sin(_ANGLES))) * np.sqrt(2 / HUM_BLOCK)


class Residual:
    """`whole` is the band with the mother in it, and `left` the same without her. Times are sample numbers."""

    def __init__(self, leads: int, length: int, start: int) -> None:
        self._band = Band(FETAL.band_hz, leads, length, start)
        self.whole = self._band.signal
        self.left = History(length, leads, start=self.whole.stop)
        self._model: MaternalModel | None = None
        self._next_model, self._renewals = start, 0

    def append(self, block: np.ndarray) -> None:
        self.left.append(self._band.push(block))

    def cancel(self, mother: Mother, since: int, relearn: bool = False) -> None:
        """Take her cycles out of the samples from `since` on."""
        whole, maternal = self.whole, mother.times
        if relearn or whole.stop >= self._next_model or self._renewals != mother.renewals:
            self._renewals = mother.renewals
            ended = maternal[maternal < whole.stop - AFTER // 3]
            if len(ended) >= 3:
                self._model = MaternalModel(whole[:], ended - whole.start)
            self._next_model = whole.stop + RELEARN[len(ended) >= MANY_CYCLES]
        if self._model:
            origin = since - AFTER
            near = maternal[maternal.searchsorted(origin - AFTER) :]
            self.left[since:][:] = without_hum(self._model.cancel(whole[origin:], near - origin))[AFTER:]


@kernel
def without_hum(signal: np.ndarray) -> np.ndarray:
    """The signal less its mean 50 and 60 Hz over the second around each moment, in which loud moments count for little.

    Her QRS complexes hide hum of about the fetus's size from the mains canceller. Without them it is plain.
    """
    rest, count = signal.copy(), len(signal) // HUM_BLOCK
    blocks = rest[len(rest) - count * HUM_BLOCK :].reshape(count, HUM_BLOCK, signal.shape[1])
    sizes, weights = np.zeros((count, len(_CARRIERS))), np.zeros(count)
    row, hum = np.empty(HUM_BLOCK), np.empty(HUM_BLOCK)
    for c in range(signal.shape[1]):
        for n in range(count):
            power = 1e-200
            for i in range(HUM_BLOCK):
                row[i] = blocks[n, i, c]
                power += row[i] * row[i]
            weights[n] = 1 / power if power > 1e-199 else 0.0
            for k in range(len(_CARRIERS)):
                size = 0.0
                for i in range(HUM_BLOCK):
                    size += _CARRIERS[k, i] * row[i]
                sizes[n, k] = size * weights[n] if weights[n] else 0.0
        for n in range(count):
            first, last = max(n - HUM_REACH, 0), min(n + HUM_REACH + 1, count)
            hum[:], total = 0.0, weights[first:last].sum() + 1e-300
            for k in range(len(_CARRIERS)):
                size = sizes[first:last, k].sum() / total
                for i in range(HUM_BLOCK):
                    hum[i] += size * _CARRIERS[k, i]
            for i in range(HUM_BLOCK):
                blocks[n, i, c] -= hum[i]
    return rest
