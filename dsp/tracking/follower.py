"""Staying with a heart once it is found."""

import numpy as np

from dsp.kernel import kernel
from dsp.primitives.history import History
from dsp.step import STEP
from dsp.tracking.decoding import decode
from dsp.tracking.ectopic import OddComplexes
from dsp.tracking.likelihood import observe
from dsp.tracking.matching import NOISE_REACH, correlations, find_peaks, whiteners
from dsp.tracking.profile import Profile
from dsp.tracking.rhythm import forward
from dsp.tracking.search import Candidate, centre, complexes
from dsp.tracking.sources import mixed
from dsp.tracking.train import EXPECTED, HEIGHT, INTERVAL, ODD, POSTERIOR, SUPPORT, TIME, TRUSTED, Train

WINDOW = 2500  # samples over which the train is read afresh at each step
SETTLED = 400  # samples after which a beat is learned from
NOISE_MEMORY = 40  # steps
TEMPLATE_NOISE = 0.06  # a template averages as many beats as bring its noise down to this share of its energy,
MEMORY = (12, 60)  # within these limits
LOUD = 0.6  # of the usual noise: a lead that differs from the template by more moves it less


class Follower:
    """Matches a template that it keeps up to date. `train` covers the signal's memory. Times are sample numbers."""

    def __init__(self, found: Candidate, profile: Profile) -> None:
        self.train, self.learned = found.train, len(found.train)
        self._template, self._scale, self._peaks = found.template.copy(), found.scale, found.peaks
        self._profile, self._usual_noise = profile, found.usual_noise.copy()
        self._mix, self._starts = found.mix, NOISE_REACH + STEP * np.arange(profile.open_blocks)
        self._odd = OddComplexes(profile)
        self._learned_to = self.train.times[-1] + profile.shortest

    def push(self, signal: History, maternal: np.ndarray) -> None:
        """Take in the signal's newest step, in which the beats at `maternal` were cancelled."""
        self._match(signal)
        origin = signal.stop - WINDOW
        self._read(signal, maternal)
        if self._odd.look(mixed(signal[origin:], self._mix), origin, self.train, maternal):
            self._read(signal, maternal)

    def learn(self, signal: History) -> None:
        """Move the template toward the beats that have settled."""
        train, profile = self.train, self._profile
        for beat in train.beats[slice(*train.times.searchsorted((self._learned_to, signal.stop - SETTLED)))]:
            self._learned_to = beat[TIME] + profile.shortest
            if beat[POSTERIOR] < 0.5 or beat[ODD]:
                continue
            self.learned += 1
            height = max(sum(train.heights.tolist()) / len(train), 3)
            memory = min(self.learned, max(self._template.size / (TEMPLATE_NOISE * height**2), MEMORY[0]), MEMORY[1])
            time = beat[TIME : TIME + 1] + centre(self._template, self._usual_noise) * profile.spacing / 2
            shape = mixed(complexes(signal[:], time - signal.start, profile)[0], self._mix)
            _move(self._template, shape, self._usual_noise, 1 / memory)
            self._scale += (min(max(self._scale * beat[HEIGHT] / beat[EXPECTED], 0.4), 1.2) - self._scale) / 10

    def _read(self, signal: History, maternal: np.ndarray) -> None:
        """Read the train afresh over the window, from a beat near its start that is certain."""
        beats, origin, period = self.train.beats, signal.stop - WINDOW, 0.0
        oldest, kept = beats[:, TIME].searchsorted((signal.start, origin))
        if anchor := _anchor(beats, max(kept, 1), origin + WINDOW / 2):
            kept, origin, period = anchor + 1, int(beats[anchor, TIME]), beats[anchor, INTERVAL]
        seen = observe(self._peaks, self._scale, signal[origin:], origin, maternal, self.train, self._profile)
        seen = self._odd.offer(seen)
        fresh = decode(seen, forward(seen, self.train, self._profile, anchor=period), self._profile)
        self.train = Train(np.concatenate((beats[oldest:kept], fresh.since(origin + 2).beats)))

    def _match(self, signal: History) -> None:
        profile, starts = self._profile, self._starts
        reopened = signal.stop - len(starts) * STEP
        origin = reopened - NOISE_REACH
        recent = mixed(signal[origin:], self._mix)
        noise = correlations(recent, starts, profile.lags, profile.spacing, profile.ceiling)
        _blend(noise, self._usual_noise, profile.usual_noise)
        factors = whiteners(recent, starts, noise, profile.loading)
        templates = self._template[None].repeat(len(starts), 0)
        first, last = self._peaks[:, TIME].searchsorted((signal.start, reopened - 1.5))
        self._peaks = np.concatenate(
            (self._peaks[first:last], find_peaks(recent, origin, starts, factors, templates, profile.spacing))
        )


@kernel
def _anchor(beats: np.ndarray, first: int, until: float) -> int:
    """The first beat from row `first` on that is certain enough to read the rest from, or 0."""
    for i in range(first, len(beats)):
        steady = abs(beats[i, INTERVAL] / beats[i - 1, INTERVAL] - 1) < 0.1 and not beats[i, ODD]
        if steady and beats[i, TIME] < until and beats[i, POSTERIOR] > 0.5 and beats[i, SUPPORT] > TRUSTED:
            return i
    return 0


@kernel
def _blend(noise: np.ndarray, usual: np.ndarray, weight: float) -> None:
    """Move the usual noise toward the oldest block's, then mix it into every block's."""
    loudness = 1.0
    for c in range(usual.shape[1]):
        if usual[0, c, c] > 0:
            loudness = max(loudness, np.sqrt(noise[0, 0, c, c] / (2 * usual[0, c, c])))
    blocks, mean = noise.reshape(len(noise), -1), usual.reshape(-1)
    for i in range(len(mean)):
        mean[i] += (blocks[0, i] / loudness - mean[i] / loudness) / NOISE_MEMORY
        for n in range(len(blocks)):
            blocks[n, i] = (blocks[n, i] + weight * mean[i]) / (1 + weight)


@kernel
def _move(template: np.ndarray, beat: np.ndarray, usual_noise: np.ndarray, share: float) -> None:
    lags, leads = template.shape
    for c in range(leads):
        excess = 0.0
        for k in range(lags):
            excess += (beat[k, c] - template[k, c]) ** 2 / (lags * usual_noise[0, c, c] + 1e-300)
        for k in range(0 if np.isnan(excess) else lags):
            template[k, c] += share / max(excess / LOUD, 1.0) * (beat[k, c] - template[k, c])
