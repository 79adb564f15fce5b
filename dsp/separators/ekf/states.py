"""The state of equation (2): its layout, and how far and how fast each part moves.

Each heart's states are departures from what the beats and the fitted Gaussians say, in units of their own spread.
So nothing depends on the signal's size, and a new fit leaves the covariance valid.
"""

from dataclasses import dataclass

import numpy as np

from dsp.separators.ekf.gaussians import ALPHA, COUNT, WIDTH
from dsp.step import RATE_HZ

STRIDE_SAMPLES = 5  # the states move once in so many; the quickest of them takes 100 to forget

# Within a heart: θ less the observed phase; f or m less its Gaussians; a gain common to them; then each α, b and ξ.
PHASE, RESIDUAL, GAIN, ALPHAS = range(4)
WIDTHS, CENTRES = ALPHAS + COUNT, ALPHAS + 2 * COUNT
FETUS, MOTHER = 0, CENTRES + COUNT  # where each heart begins. The mother's b and ξ are not states.
STATES = MOTHER + WIDTHS
# Equation (3) observes these as nil: both phases, and f less its Gaussians, which is its fourth line less its third.
HELD = FETUS + PHASE, MOTHER + PHASE, FETUS + RESIDUAL


@dataclass(frozen=True, slots=True, kw_only=True)
class ProcessNoise:
    """The standard deviation of each kind of state, and the time in which it forgets its value."""

    phase_s: float
    residual: float  # of the heart's RMS
    gain: float
    alpha: float  # of each Gaussian's own height
    alpha_floor: float  # of the heart's RMS
    width: float  # b and ξ, of each Gaussian's width
    phase_memory_s: float
    residual_memory_s: float
    shape_memory_s: float

    def spreads(self, gaussians: np.ndarray, rms: float) -> np.ndarray:
        alphas = np.hypot(self.alpha * gaussians[ALPHA], self.alpha_floor * rms)
        widths = self.width * gaussians[WIDTH]
        return np.concatenate([[self.phase_s * RATE_HZ, self.residual * rms, self.gain], alphas, widths, widths])

    def memories(self) -> np.ndarray:
        """In strides."""
        memories_s = [self.phase_memory_s, self.residual_memory_s] + [self.shape_memory_s] * (1 + 3 * COUNT)
        return RATE_HZ / STRIDE_SAMPLES * np.array(memories_s)


# The paper's covariances Q and R. Like the paper's they were tuned for SNR on mixtures with known components.
FETAL = ProcessNoise(
    phase_s=0.00045,
    residual=0.1,
    gain=0.06,
    alpha=0.05,
    alpha_floor=0.04,
    width=0.02,
    phase_memory_s=0.2,
    residual_memory_s=0.4,
    shape_memory_s=0.35,
)
MATERNAL = ProcessNoise(
    phase_s=0.0007,
    residual=0.06,
    gain=0.04,
    alpha=0.045,
    alpha_floor=0.03,
    width=0.0,
    phase_memory_s=0.2,
    residual_memory_s=0.8,
    shape_memory_s=1.0,
)


def dynamics() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The diagonals of the transition and of the process noise, and the variances of v1, v2 and v4 in state units.

    Both phases and the fetal amplitude are random walks, held only by their observations. The rest decay.
    """
    memories = np.concatenate([FETAL.memories(), MATERNAL.memories()[:WIDTHS]])
    decay, held = np.exp(-1 / memories), list(HELD)
    process_noise = 1 - decay**2
    decay[held] = 1
    return decay, process_noise, 2 * memories[held]
