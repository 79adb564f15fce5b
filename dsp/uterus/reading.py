"""What either sensor makes of one second, and the order statistic that both rely on."""

import math
from typing import NamedTuple

import numpy as np

from dsp.kernel import kernel
from dsp.primitives.median import median
from dsp.step import UterineState


class Reading(NamedTuple):
    state: UterineState
    level: float = math.nan  # to be drawn
    envelope: float = math.nan  # smooth, and bridged over a short gap: contractions are its humps
    least_height: float = math.nan  # of a hump that is a contraction


@kernel
def quantiles(values: np.ndarray, share: float, least_count: int) -> np.ndarray:
    """Of each column's known values, the one at this share of their order. NaN with fewer than `least_count`."""
    out = np.full(values.shape[1], np.nan)
    known = np.empty(2 * len(values))
    for c in range(values.shape[1]):
        count = 0
        for value in values[:, c]:
            known[count] = value
            count += not np.isnan(value)
        if count >= least_count:
            surplus = count - 1 - 2 * int(share * (count - 1) + 0.5)  # of values above the wanted one over those below
            known[count:] = -np.inf if surplus > 0 else np.inf  # as many on the other side make it the median
            out[c] = median(known[: count + abs(surplus)])
    return out
