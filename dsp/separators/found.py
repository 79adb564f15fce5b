"""Where the fetal wave may be read as the heart's own. Above all, where a flat line is a pause."""

import math

import numpy as np

from dsp.kernel import kernel
from dsp.primitives.history import History
from dsp.separators.cycles import CHANGED, INFERRED, cycle_cover
from dsp.separators.odd_beats import FETAL, LEAD, MATERNAL
from dsp.step import RATE_HZ

# The fetus counts as found for the interval of the slowest heart after a seen beat, and as far before one as every
# separator knows the beats. So a pause of up to their sum is drawn as a pause.
AFTER_SAMPLES, BEFORE_SAMPLES = 1.5 * RATE_HZ, 0.75 * RATE_HZ
SLOPE_SAMPLES = 4  # over which a slope is taken: about the upstroke of a fetal QRS
QUIET_SHARE = 0.7  # of the steepest slope of the last beats, under which a lead's residual can hide none
QUIET_SAMPLES = RATE_HZ // 2  # for so long


def fetal_found(drawn: History, beats: np.ndarray, kinds: np.ndarray, start: int, stop: int) -> np.ndarray:
    """Whether each sample lies among fetal beats that were seen, and its wave is not blank for another reason.

    A separator draws nothing between beats, but also before it has learnt them, where the mother's ectopic beat takes
    all, and once the tracker has lost the fetus in noise. Until a beat ends a pause, only a quiet lead tells it from
    the last of these.
    """
    found, waves = near_seen(beats, kinds, start, stop, AFTER_SAMPLES), drawn[start:stop]
    if waves[:, FETAL].all() or not found.any():
        return found
    past = drawn[start - int(AFTER_SAMPLES + BEFORE_SAMPLES) : stop]
    residual = (past[:, LEAD] - past[:, FETAL] - past[:, MATERNAL])[start - stop - QUIET_SAMPLES :]
    steepest = _steepest(past[:, FETAL])
    quiet = (_steepest(residual) < QUIET_SHARE * steepest).any()
    pause = (near_seen(beats, kinds, start, stop, 0.0) | quiet) & (cycle_cover(beats, kinds, CHANGED, start, stop) < 1)
    blank = (waves[:, FETAL] == 0) & (waves[:, LEAD] != 0)
    return found & ~(blank & ~np.outer(pause, steepest > 0)).any(axis=1)


@kernel
def near_seen(beats: np.ndarray, kinds: np.ndarray, start: int, stop: int, after: float) -> np.ndarray:
    """From BEFORE_SAMPLES before each seen beat to so many `after` it, but not in the cycle of an inferred one."""
    near, inferred = np.zeros(stop - start, np.bool_), cycle_cover(beats, kinds, INFERRED, start, stop)
    for i in range(len(beats)):
        if kinds[i] != INFERRED:
            first, last = math.floor(beats[i] - BEFORE_SAMPLES), math.floor(beats[i] + after)
            for k in range(max(first + 1, start), min(last + 1, stop)):
                near[k - start] = inferred[k - start] < 0.5
    return near


def _steepest(waves: np.ndarray) -> np.ndarray:
    return np.abs(waves[SLOPE_SAMPLES:] - waves[:-SLOPE_SAMPLES]).max(axis=0)
