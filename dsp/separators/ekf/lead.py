"""The dual filter on one lead, with the Gaussians and the noise that it learns there."""

from typing import NamedTuple

import numpy as np

from dsp.kernel import kernel
from dsp.separators.ekf import states
from dsp.separators.ekf.fit import fit_gaussians
from dsp.separators.ekf.gaussians import ALPHA, COUNT, draw
from dsp.separators.ekf.kalman import ForwardPass, StateSpace, estimate
from dsp.separators.ekf.phase import one_cycle
from dsp.separators.ekf.states import FETUS, MOTHER, STATES
from dsp.separators.ekf.template import MIDDLE_BIN, Template, read_by_phase, tabulate
from dsp.separators.whitening import ORDER, mean_square, noise_colour, whitened

BURST_REACH_SAMPLES = 25  # the noise's strength is measured this far each way
WEIGHT_REACH_SAMPLES = 60  # the same for a template's weights, which must not follow single waves
AFRESH_EVERY_FITS = 4  # a fresh start costs three times the rest
QUIETEST_SHARE = 2e-3  # no stretch counts as quieter than this share of the signal's power


class Stretch(NamedTuple):
    """Samples to separate, `wanted`, with some on either side of them."""

    signal: np.ndarray  # leads by samples
    seen: np.ndarray  # the same; false where the samples were lost
    phases: np.ndarray  # fetal and maternal
    wanted: slice
    usual: np.ndarray  # hearts by wanted samples: 0 in the cycles that a template must not learn from


class LeadFilter:
    """A heart that has not been fitted yet is nil, so with the mother alone this is the paper's single EKF."""

    def __init__(self, lead: int, forward: ForwardPass) -> None:
        self._lead, self._forward = lead, forward
        self.gaussians = np.ones((2, 3, COUNT))
        self.gaussians[:, ALPHA] = 0
        self._departures = np.zeros((2, 2 * MIDDLE_BIN))  # of each mean beat from its Gaussians
        self._model = StateSpace(self.gaussians, np.zeros(STATES), *states.dynamics(), np.zeros(ORDER))
        self.restart()

    def restart(self) -> None:
        """Forget all but the Gaussians and the departures from them."""
        self._state, self._covariance = np.zeros(STATES), np.eye(STATES)
        self.templates = Template(), Template()
        self._fits = [0, 0]

    def forget(self, heart: int) -> None:
        self.gaussians[heart, ALPHA] = 0
        self._spreads(heart)[:] = self._departures[heart] = 0

    def learn(self, heart: int, period: float, refit: bool) -> None:
        """Take up the heart's present mean beat, and with `refit` fit the Gaussians to it again."""
        beat, gaussians = self.templates[heart].take(period), self.gaussians[heart]
        if beat is None or not (rms := float(beat.std())) > 0:
            return
        if refit:
            spreads, earlier = self._spreads(heart), gaussians if gaussians[ALPHA].any() else None
            gaussians[:] = fit_gaussians(beat, period, earlier, afresh=self._fits[heart] % AFRESH_EVERY_FITS == 0)
            spreads[:] = (states.FETAL, states.MATERNAL)[heart].spreads(gaussians, rms)[: len(spreads)]
            self._fits[heart] += 1
        if gaussians[ALPHA].any():
            offsets, phase = one_cycle(period)
            left = beat - draw(gaussians, phase)
            self._departures[heart] = tabulate(left - left.mean(), int(offsets[0]))

    def expected(self, heart: int, phase: np.ndarray) -> np.ndarray:
        """The heart's mean beat at these phases."""
        return mean_wave(self.gaussians, self._departures, heart, phase)

    def separate(self, stretch: Stretch) -> np.ndarray:
        """The wanted samples by (fetal, maternal). Each heart's template learns from what the other leaves."""
        phases, wanted = stretch.phases, stretch.wanted
        inputs = stretch.signal[self._lead], stretch.seen[self._lead], phases, self._forward, wanted.start, wanted.stop
        waves, rests, weights = separate_stretch(self._model, self._state, self._covariance, self._departures, *inputs)
        for heart, template in enumerate(self.templates):
            template.add(rests[heart], weights * stretch.usual[heart], phases[heart, :, wanted])
        return waves

    def _spreads(self, heart: int) -> np.ndarray:
        return self._model.spreads[MOTHER:] if heart else self._model.spreads[FETUS:MOTHER]


@kernel
def mean_wave(gaussians: np.ndarray, tables: np.ndarray, heart: int, phase: np.ndarray) -> np.ndarray:
    return draw(gaussians[heart], phase) + read_by_phase(tables[heart], phase)


@kernel
def separate_stretch(
    model: StateSpace,
    state: np.ndarray,
    covariance: np.ndarray,
    tables: np.ndarray,
    signal: np.ndarray,
    seen: np.ndarray,
    phases: np.ndarray,
    forward: ForwardPass,
    start: int,
    stop: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From `start` to `stop`: samples by hearts, what the other heart and wander leave for each, and their weights."""
    departures, coefficients, drive, weights, level = measure_noise(signal, seen, model.gaussians, tables, phases)
    for lag in range(ORDER):
        model.ar_coefficients[lag] = coefficients[lag]
    bells = signal - departures[0] - departures[1]
    waves = estimate(model, state, covariance, bells, drive, phases, forward, start, stop)
    rests = np.empty((2, stop - start))
    for heart in range(2):
        for k in range(stop - start):
            waves[k, heart] += departures[heart, start + k]
            rests[1 - heart, k] = signal[start + k] - waves[k, heart] - level
    return waves, rests, weights[start:stop]


@kernel
def measure_noise(
    signal: np.ndarray, seen: np.ndarray, gaussians: np.ndarray, tables: np.ndarray, phases: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]:
    """Each heart's table at these phases, and of what both mean beats leave: its autoregression, the variance that
    drives that at each sample and each sample's weight in a template, both 0 where it is not `seen`, and its mean,
    which is wander.
    """
    count = len(signal)
    departures, noise, floor = np.empty((2, count)), signal.copy(), 0.0
    for heart in range(2):
        bells, table = draw(gaussians[heart], phases[heart]), read_by_phase(tables[heart], phases[heart])
        for k in range(count):
            departures[heart, k], noise[k] = table[k], (noise[k] - bells[k] - table[k]) * seen[k]
    coefficients, level = noise_colour(noise), noise.sum() / max(seen.sum(), 1)
    drive = mean_square(whitened(noise, coefficients), BURST_REACH_SAMPLES)
    for k in range(count):
        noise[k] = (noise[k] - level) * seen[k]
        floor += QUIETEST_SHARE * signal[k] ** 2 / count
    weights, in_a_row = mean_square(noise, WEIGHT_REACH_SAMPLES), ORDER
    for k in range(count):
        in_a_row = (in_a_row + 1) * seen[k]  # a sample is whitened by the ORDER before it
        drive[k] = (drive[k] + 1e-4 * floor) * (in_a_row > ORDER)
        weights[k] = seen[k] / (weights[k] + floor) if floor > 0 else 0.0
    return departures, coefficients, drive, weights, level
