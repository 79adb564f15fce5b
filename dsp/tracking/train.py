"""A train of beats: what the rhythm model reads out of a stretch of signal."""

from dataclasses import dataclass

import numpy as np

# The columns of a table of beats. The first four are those of its peak; a beat without one has only a time.
TIME, HEIGHT, EXPECTED, ODD, POSTERIOR, INTERVAL, SUPPORT = range(7)
# POSTERIOR is the probability that the peak is a beat. INTERVAL is since the beat before: NaN at the start of a run,
# and where samples were lost in between. SUPPORT is the probability that the heart then had about that interval.
COLUMNS = 7
UNDER_QRS = 25.0  # samples on each side of a maternal beat in which her remnants are as sharp as a fetal complex
SEEN_HEIGHT = 2.75  # noise alone seldom reaches this just where a beat is due
JUMP = 0.15  # a change of interval by more than this share is not variability
SAME_RATE = JUMP / 2  # intervals that differ by less show one rate
SAME_TRAIN = 0.75  # two trains that overlap by this much are one heart's
TRUSTED = 0.78  # the support of an interval that may count toward a rate


@dataclass(frozen=True, slots=True)
class Train:
    """Beats in order of time, a row each. Times are sample numbers, and heights standard deviations of the noise."""

    beats: np.ndarray

    def __len__(self) -> int:
        return len(self.beats)

    @property
    def times(self) -> np.ndarray:
        return self.beats[:, TIME]

    @property
    def heights(self) -> np.ndarray:
        return self.beats[:, HEIGHT]

    @property
    def likely_times(self) -> np.ndarray:
        """Of the beats of the usual shape that more likely than not lie on their peak."""
        return self.beats[(self.beats[:, POSTERIOR] > 0.5) & (self.beats[:, ODD] == 0), TIME]

    def since(self, time: float) -> "Train":
        return Train(self.beats[self.times.searchsorted(time) :])


NO_BEATS = Train(np.empty((0, COLUMNS)))


def near(times: np.ndarray, others: np.ndarray, reach: float) -> np.ndarray:
    """For each of `times`, whether one of `others` is within `reach`."""
    return others.searchsorted(times + reach) > others.searchsorted(times - reach)


def is_same(times: np.ndarray, others: np.ndarray) -> bool:
    """Whether most of `times` have one of `others` in the same complex."""
    return bool(np.count_nonzero(near(times, others, UNDER_QRS)) > SAME_TRAIN * len(times))
