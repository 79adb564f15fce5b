"""A heart's cycle as seven Gaussians: the amplitude of equation (1), integrated."""

import math

import numpy as np

from dsp.kernel import kernel
from dsp.separators.ekf.phase import AFTER, BEFORE, RATE

COUNT = 7
ALPHA, WIDTH, CENTRE = range(3)  # the rows of a set of Gaussians: the paper's α, b and ξ
REACH_WIDTHS = 4.0  # beyond this a Gaussian is nil
ROOT_TAU = math.sqrt(math.tau)  # the area of a Gaussian of height and width 1
_HALVINGS = 5  # of an exponent, after which so few terms of its series are exact to rounding
_SERIES = np.array([(-0.5 / 2**_HALVINGS) ** n / math.factorial(n) for n in range(11, -1, -1)])


@kernel
def bell(z: float) -> float:
    """exp(-z² / 2) within REACH_WIDTHS, and 0 beyond. A loop over this is vectorised, and one over `exp` is not."""
    square, value = min(z * z, REACH_WIDTHS**2), 0.0
    for n in range(len(_SERIES)):
        value = value * square + _SERIES[n]
    for _ in range(_HALVINGS):
        value *= value
    return value if square < REACH_WIDTHS**2 else 0.0


@kernel
def distance(after: float, before: float, centre: float) -> float:
    """The paper's Δθ: from a Gaussian's centre in whichever of the two neighbouring beats is nearer."""
    return after - centre if after - centre < centre - before else before - centre


@kernel
def draw(gaussians: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """The ECG at these phases. Like any signal without its baseline, it has no mean over a cycle."""
    wave, area = np.zeros(phase.shape[1]), 0.0
    for i in range(gaussians.shape[1]):
        alpha, width, centre = gaussians[ALPHA, i], gaussians[WIDTH, i], gaussians[CENTRE, i]
        area += ROOT_TAU * alpha * width
        for k in range(len(wave)):
            wave[k] += alpha * bell(distance(phase[AFTER, k], phase[BEFORE, k], centre) / width)
    for k in range(len(wave)):
        wave[k] -= area * phase[RATE, k]
    return wave
