"""The median, for kernels. Numba's own takes seconds to compile."""

import numpy as np

from dsp.kernel import kernel


@kernel
def median(values: np.ndarray) -> float:
    """Of one or more values, none NaN, by Hoare's selection."""
    ranked, middle, low, high = values.copy(), len(values) // 2, 0, len(values) - 1
    while low < high:
        pivot, i, j = ranked[middle], low, high
        while i <= j:
            while ranked[i] < pivot:
                i += 1
            while pivot < ranked[j]:
                j -= 1
            if i <= j:
                ranked[i], ranked[j], i, j = ranked[j], ranked[i], i + 1, j - 1
        low, high = (i if j < middle else low), (j if middle < i else high)
    below = ranked[middle] if len(values) % 2 else ranked[0]
    for i in range(middle):
        below = max(below, ranked[i])
    return (below + ranked[middle]) / 2
