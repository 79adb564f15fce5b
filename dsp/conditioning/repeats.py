"""Noticing a lead that repeats itself exactly, as when a board sends one buffer again and again.

The beats in such a loop are real ones, so nothing later could tell that they are old. Noise never repeats.
"""

import numpy as np

from dsp.kernel import kernel
from dsp.primitives.history import History

LONGEST_LOOP_S = 12.0
LOOK_EVERY = 2  # steps
LEAST_MATCH_S = 0.5
LEAST_CHANGES = 24  # of value within the match, so that a flat stretch or a few comparator pulses are no proof


class RepeatWatch:
    """Takes the input as it came, a step at a time."""

    def __init__(self, rate_hz: float, channels: int) -> None:
        self._input = History(round(LONGEST_LOOP_S * rate_hz), channels)
        self._input[:][:] = np.nan
        self._least = round(LEAST_MATCH_S * rate_hz)
        self._steps, self._found = 0, [False] * channels

    def push(self, block: np.ndarray) -> list[bool]:
        """For each channel, whether its newest samples have all come before."""
        self._input.append(block)
        self._steps += 1
        if self._steps % LOOK_EVERY == 0:
            self._found = _repeats(self._input[:], self._least).tolist()
        return self._found


@kernel
def _repeats(rows: np.ndarray, least: int) -> np.ndarray:
    """A lost sample matches anything, and counts for nothing."""
    found = np.zeros(rows.shape[1], np.bool_)
    for c in range(rows.shape[1]):
        lead, first, last, changes = rows[:, c], len(rows), -1, 0
        while first > 1 and (changes < LEAST_CHANGES or last - first < least):
            first -= 1
            if abs(lead[first] - lead[first - 1]) > 0:
                last, changes = max(last, first), changes + 1
        if last < max(len(rows) - 4 * least, 1):
            continue
        newest = lead[last]
        for back, value in enumerate(lead[last - 1 : last - first : -1]):
            if value == newest and lead[last - back - 2] == lead[last - 1]:
                at, matched, period = last, 0, back + 1
                while at >= first and not abs(lead[at] - lead[at - period]) > 0:
                    at, matched = at - 1, matched + (lead[at] == lead[at - period])
                if at < first and 2 * matched > last - first:
                    found[c] = True
                    break
    return found
