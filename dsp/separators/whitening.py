"""Muscle noise on a short stretch of one lead: its colour, as an autoregression, and its local strength."""

import numpy as np

from dsp.kernel import kernel
from dsp.primitives.noise import local_mean
from dsp.separators.least_squares import solve_damped

ORDER = 6
# Of its power is added to the noise as white. Otherwise the bands in which a stretch happened to be quiet are trusted.
WHITE_SHARE = 0.05


@kernel
def noise_colour(noise: np.ndarray) -> np.ndarray:
    """The coefficients, newest lag first, that predict the noise best both forward and backward."""
    normal, count = np.zeros((ORDER + 1, ORDER + 1)), max(len(noise) - ORDER, 0)
    for i in range(ORDER + 1):
        for j in range(i, ORDER + 1):
            a, b = (i + 1) % (ORDER + 1), (j + 1) % (ORDER + 1)  # the lags; the last is that of the target, 0
            for one, other in ((noise[a:], noise[b:]), (noise[ORDER - a :], noise[ORDER - b :])):
                total = 0.0
                for k in range(count):
                    total += one[k] * other[k]
                normal[i, j] += total
    return solve_damped(normal / (normal[-1, -1] or 1.0), WHITE_SHARE)


@kernel
def whitened(signal: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """What the autoregression does not predict, starting from rest."""
    white = signal.copy()
    for lag in range(len(coefficients)):
        later, weight = white[lag + 1 :], coefficients[lag]
        for k in range(len(later)):
            later[k] -= weight * signal[k]
    return white


@kernel
def mean_square(signal: np.ndarray, reach_samples: int) -> np.ndarray:
    """`local_power` of one whole lead, for use inside kernels."""
    squares = np.empty((len(signal), 1))
    for k in range(len(signal)):
        squares[k, 0] = signal[k] ** 2
    return local_mean(squares, np.ones(squares.shape, np.bool_), reach_samples, 0.0).ravel()
