"""Looking for a repeating complex, with no template to go by."""

from dataclasses import dataclass

import numpy as np

from dsp.kernel import kernel
from dsp.primitives.interpolation import snippets
from dsp.step import STEP
from dsp.tracking.decoding import decode
from dsp.tracking.likelihood import Observations, observe
from dsp.tracking.matching import correlations, find_peaks, whiteners
from dsp.tracking.profile import Profile
from dsp.tracking.rhythm import forward
from dsp.tracking.sources import independent_sources, mix_for, mixed
from dsp.tracking.train import EXPECTED, HEIGHT, NO_BEATS, ODD, POSTERIOR, SEEN_HEIGHT, TIME, Train, is_same, near

ENTRY = 0.02  # per sample. A search assumes that there is a heart; whether there is, is tested afterwards
FEWEST_BEATS = 4


@dataclass(frozen=True, slots=True)
class Candidate:
    """A train of beats, the peaks that it was read from, and all that a follower needs to carry it on."""

    train: Train
    score: float  # the log-likelihood ratio against Gaussian noise
    seen: Observations
    peaks: np.ndarray
    template: np.ndarray
    scale: float  # how high beats stand, as a share of what a template with noise in it promises
    usual_noise: np.ndarray
    mix: np.ndarray | None


class Search:
    """A stretch of signal from sample `origin` on, whitened once for all the templates that are tried on it.

    `maternal` are the beats that were cancelled in it.
    """

    def __init__(self, signal: np.ndarray, origin: int, maternal: np.ndarray, profile: Profile) -> None:
        self._mix = mix_for(signal)
        self._signal, self._origin, self._profile = mixed(signal, self._mix), origin, profile
        self._maternal = maternal
        self._starts = np.arange(len(signal) % STEP, len(signal), STEP)
        noise = correlations(self._signal, self._starts, profile.lags, profile.spacing, profile.ceiling)
        self._usual_noise = _usual(noise)
        noise = (noise + profile.usual_noise * self._usual_noise) / (1 + profile.usual_noise)
        self._factors = whiteners(self._signal, self._starts, noise, profile.loading)

    def seeds(self, turn: int = 0, most: int | None = None) -> list[Train]:
        """Distinct trains under a wavelet in each independent source and each lead, the best first.

        With `most`, only that many are tried, with either sign, and each `turn` takes the next ones.
        """
        profile, covariance = self._profile, self._usual_noise[0]
        taps = (np.arange(profile.lags) - profile.lags // 2) * profile.spacing / profile.seed_width
        even, odd = (shape * np.exp(-(taps**2) / 2) for shape in (1 - taps**2, taps))
        directions = list(np.diag(np.sqrt(np.diag(covariance))))
        if len(directions) > 1:
            sizes = np.nan_to_num(self._signal) ** 2 / (np.diag(covariance) + 1e-300)
            leads = [directions[c] for c in np.argsort(-np.minimum(sizes, 25).var(axis=0))]
            directions = [*independent_sources(self._signal, covariance)[0], *leads]
        templates = [np.outer(wavelet, direction) for wavelet in (even, odd) for direction in directions]
        count = min(most or len(directions), len(templates))
        tried = [templates[(turn * count + i) % len(templates)] for i in range(count)]
        seeded = [self._seed(sign * template) for template in tried for sign in (1, -1)]
        distinct: list[Train] = []
        for train, _ in sorted(seeded, key=lambda each: -each[1]):
            if is_distinct(train, distinct):
                distinct.append(train)
        return distinct

    def refine(self, train: Train, rounds: int) -> Candidate | None:
        """Alternate between template and train. No beat is scored by a template that it is part of."""
        found = None
        for _ in range(rounds):
            beats = train.since(self._origin).beats
            beats = beats[(beats[:, POSTERIOR] > 0) & (beats[:, ODD] == 0)]
            if len(beats) < FEWEST_BEATS:
                return None
            times, weights = beats[:, TIME] - self._origin, beats[:, POSTERIOR].copy()
            times += centre(self._templates(times, weights, 0)[-1], self._usual_noise) * self._profile.spacing
            templates = self._templates(times, weights, len(self._starts))
            peaks = self._peaks(templates[:-1])
            scale = _scale(peaks, times + self._origin)
            seen = self._observe(peaks, scale, train)
            train, score = self._decode(seen, train)
            found = Candidate(train, score, seen, peaks, templates[-1], scale, self._usual_noise, self._mix)
        return found if len(train.likely_times) >= FEWEST_BEATS else None

    def _seed(self, template: np.ndarray) -> tuple[Train, float]:
        peaks = self._peaks(template[None].repeat(len(self._starts), 0))
        tallest = np.sort(peaks[:, HEIGHT])[-max(int(len(self._signal) / self._profile.usual / 2), 1) :]
        peaks[:, EXPECTED] = max([SEEN_HEIGHT, *tallest[:1]])  # a seed's own size means nothing
        return self._decode(self._observe(peaks, 1.0, NO_BEATS), NO_BEATS)

    def _decode(self, seen: Observations, before: Train) -> tuple[Train, float]:
        chain = forward(seen, before, self._profile, ENTRY)
        return decode(seen, chain, self._profile), chain.nats

    def _observe(self, peaks: np.ndarray, scale: float, before: Train) -> Observations:
        return observe(peaks, scale, self._signal, self._origin, self._maternal, before, self._profile)

    def _peaks(self, templates: np.ndarray) -> np.ndarray:
        return find_peaks(self._signal, self._origin, self._starts, self._factors, templates, self._profile.spacing)

    def _templates(self, times: np.ndarray, weights: np.ndarray, blocks: int) -> np.ndarray:
        return _leave_out(complexes(self._signal, times, self._profile), times, weights, self._starts[:blocks])


def is_distinct(train: Train, others: list[Train]) -> bool:
    """Whether it has enough beats, and is not mostly one of the others again."""
    return len(train) >= FEWEST_BEATS and not any(is_same(train.times, other.times) for other in others)


def complexes(signal: np.ndarray, times: np.ndarray, profile: Profile) -> np.ndarray:
    """The signal at a template's taps around each time."""
    return snippets(signal, times, -(profile.lags // 2) * profile.spacing, profile.lags, profile.spacing)


@kernel
def centre(template: np.ndarray, usual_noise: np.ndarray) -> float:
    """How many taps after its middle a template's energy lies."""
    moment, total = 0.0, 1e-300
    for k in range(len(template)):
        energy = 0.0
        for c in range(template.shape[1]):
            energy += template[k, c] ** 2 / usual_noise[0, c, c] if usual_noise[0, c, c] > 1e-200 else 0.0
        moment, total = moment + energy * energy * (k - len(template) // 2), total + energy * energy
    return moment / total


def _scale(peaks: np.ndarray, times: np.ndarray) -> float:
    beats = peaks[near(peaks[:, TIME], times, 6)]
    sizes = np.sort(beats[:, HEIGHT] / beats[:, EXPECTED])
    return min(max(float(sizes[len(sizes) // 2]), 0.4), 1.0) if len(sizes) else 1.0


def _usual(noise: np.ndarray) -> np.ndarray:
    """The mean of the blocks' correlations, with the loud ones cut down to size."""
    power = np.einsum("nii->ni", noise[:, 0])
    typical = np.median(power, axis=0)
    typical = np.where(typical > 0, typical, power.max(axis=0)) + 1e-300
    weights = 1 / np.maximum((power / typical).max(axis=1) / 2, 1)
    return np.tensordot(weights, noise, 1) / len(noise)


@kernel
def _leave_out(beats: np.ndarray, times: np.ndarray, trust: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """For each block the mean of the beats outside it, then the mean of all. Loud beats count for less."""
    count, lags, leads = beats.shape
    sums, weights = np.zeros((len(starts) + 1, lags, leads)), np.zeros((len(starts) + 1, lags, leads))
    energy = np.empty(count)
    for c in range(leads):
        logs, known = 0.0, 1e-9
        for n in range(count):
            energy[n] = 1e-300
            for k in range(lags):
                energy[n] += beats[n, k, c] ** 2
            if not np.isnan(energy[n]):
                logs, known = logs + np.log(energy[n]), known + 1
        for n in range(count):
            weight = trust[n] * min(np.exp(logs / known) / energy[n], 1.0)
            for b in range(0 if np.isnan(energy[n]) else len(starts) + 1):
                if b == len(starts) or starts[b] - 25 < times[n] < starts[b] + STEP + 25:
                    for k in range(lags):
                        sums[b, k, c] += weight * beats[n, k, c]
                        weights[b, k, c] += weight
    for b in range(len(starts) + 1):
        own = 1.0 if b < len(starts) else 0.0
        for k in range(lags):
            for c in range(leads):
                weight = weights[-1, k, c] - own * weights[b, k, c]
                sums[b, k, c] = (sums[-1, k, c] - own * sums[b, k, c]) / weight if weight > 1e-6 else 0.0
    return sums
