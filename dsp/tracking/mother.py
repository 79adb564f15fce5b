"""The mother's beats."""

from collections.abc import Sequence

import numpy as np

from dsp.primitives.history import History
from dsp.step import RATE_HZ, STEP, Channel, columns
from dsp.tracking.bands import Band
from dsp.tracking.cancel import MaternalModel, mean_complex, without_complexes
from dsp.tracking.follower import Follower
from dsp.tracking.morphology import coherence
from dsp.tracking.profile import MATERNAL
from dsp.tracking.rate import Reading, read_rate
from dsp.tracking.remnants import is_phase_locked
from dsp.tracking.search import Candidate, Search, complexes
from dsp.tracking.state import FORGET, HeartState
from dsp.tracking.train import (
    INTERVAL,
    JUMP,
    NO_BEATS,
    ODD,
    POSTERIOR,
    SUPPORT,
    TIME,
    TRUSTED,
    UNDER_QRS,
    Train,
    is_same,
    near,
)

SURE = 15.0  # nats for a new train to replace the one that is followed
SETTLED_BEATS = 6  # a template from fewer is searched for again
CLEAR_HEIGHT = 12.0  # most mothers stand higher, and artefacts that repeat seldom do
FAINT_HEIGHT = 6.0  # under this, what is taken for her may be an artefact, and what is left of her is no danger
THORACIC_COHERENCE = 0.3  # a heart that repeats this well in a thoracic lead is the mother's
DIRECTIONS = 2  # that a search tries once the first has failed

# In samples.
FIRST_SEARCH = 4 * RATE_HZ
SEARCH_EVERY = 6 * STEP
SEARCH_WINDOW = 8 * RATE_HZ
OVERDUE = 10 * STEP  # without a beat, after which she has faded
RELEARN = 4 * RATE_HZ  # the fetal complex that is taken out of her band

_UNCANCELLED = np.empty(0)  # her searches take no account of the fetus


class Mother:
    """Finds and follows the largest wide complex, or the one that the thoracic leads show. Times are sample numbers."""

    def __init__(self, channels: Sequence[Channel], length: int, start: int) -> None:
        self.state = HeartState.SEARCHING
        self.reading: Reading | None = None
        self.times = np.empty(0)  # her beats of the usual shape over the last `length` samples; the newest may change
        self.height = 0.0  # of her typical beat when she was last tracked, in standard deviations of the noise
        self.renewals = 0  # how often her beats were replaced by others
        self._follower: Follower | None = None
        self._thoracic = len(columns(channels, "thoracic"))
        self._columns = columns(channels, "thoracic") + columns(channels, "abdominal")
        self._band = Band(MATERNAL.band_hz, len(self._columns), length, start)
        self._alone = History(length, len(self._columns), start=self._band.signal.stop)  # without the fetus
        self._fetal_complex: np.ndarray | None = None
        self._start = self._resumed = self._next_fetal_complex = start
        self._next_search, self._searches, self._last_tracked = start + FIRST_SEARCH, 0, -np.inf

    @property
    def train(self) -> Train:
        return self._follower.train if self._follower else NO_BEATS

    @property
    def coverage(self) -> float:
        """The share of the recent samples that her trusted intervals fill. A jump to a faint beat counts for less."""
        origin = max(self._alone.stop - 2 * SEARCH_WINDOW, self._start)
        train = self.train.since(origin)
        jumped = np.abs(np.diff(np.log(train.beats[:, INTERVAL]))) > JUMP
        clear = np.minimum(train.heights[1:] / CLEAR_HEIGHT, 1) ** 2
        trust = (train.beats[1:, SUPPORT] > TRUSTED) * np.where(jumped, clear, 1)
        known = int((~np.isnan(self._alone[origin:]).all(axis=1)).sum())
        return min(float(np.diff(train.times) @ trust) / max(known, 1), 1.0)

    @property
    def accounted_for(self) -> bool:
        """Whether she cannot pass for a fetus: she is being cancelled, or has only just faded into the noise."""
        faded = self.height < FAINT_HEIGHT and self._alone.stop < self._last_tracked + FORGET
        return self.state is HeartState.TRACKING or faded

    def push(self, block: np.ndarray, fetal: np.ndarray, lost: bool) -> None:
        """Takes a step of every channel, and the fetal beats that are known or due, which could pass for hers.

        If the step is `lost`, no earlier rate returns.
        """
        signal = self._alone
        signal.append(self._band.push(block[:, self._columns]))
        if lost:
            self._resumed = signal.stop
        if len(fetal):
            self._remove_fetus(fetal)
        if self._follower:
            self._follower.push(signal, fetal)
            self._take(signal.stop - OVERDUE)
        tracked = self._follower if self.state is HeartState.TRACKING else None
        if tracked:
            tracked.learn(signal)
        if not (tracked and tracked.learned >= SETTLED_BEATS) and signal.stop >= self._next_search and not lost:
            self._next_search = signal.stop + SEARCH_EVERY
            origin = max(signal.stop - SEARCH_WINDOW, self._start)
            found = self._search(signal[origin:], origin)
            self._adopt(max(found, key=lambda each: self._likeness(each, origin), default=None), origin)
        self.reading = read_rate(self.train, self._resumed, signal.stop) if self.state is HeartState.TRACKING else None

    def rivals(self) -> list[Candidate]:
        """Other wide complexes than hers. If she is faint and the fetus is not, one of them is the real mother."""
        return self._search(*self._without(self.times))

    def move_to(self, train: Train) -> bool:
        """The heart that she has followed is the fetus, and hers has this train. Returns whether she can follow it."""
        rest, origin = self._without(self.times)
        found = Search(rest, origin, _UNCANCELLED, MATERNAL).refine(train, 3)
        own = found and not is_phase_locked(found.train.likely_times, self.times)  # and not the fetus's T waves
        moved = self._adopt(found if own else None, origin)
        if moved:
            self._alone[origin:][:], self.times = rest, self.times[self.times >= self.train.times[0]]
        self.reading = None
        return moved

    def abdominal(self) -> np.ndarray:
        """The abdominal leads in her band."""
        return np.ascontiguousarray(self._band.signal[:][:, self._thoracic :])

    def cancelled(self) -> np.ndarray:
        """The same without her cycles."""
        leads, times = self.abdominal(), self.times - self._band.signal.start
        return MaternalModel(leads, times).cancel(leads, times)

    def in_thorax(self, times: np.ndarray) -> bool:
        """Whether the heart that beats at `times` shows in a thoracic lead."""
        return self._thoracic_coherence(times) > THORACIC_COHERENCE

    def _thoracic_coherence(self, times: np.ndarray) -> float:
        if not self._thoracic:
            return 0.0
        signal = self._band.signal
        return coherence(np.ascontiguousarray(signal[:][:, : self._thoracic]), times - signal.start)

    def _without(self, times: np.ndarray) -> tuple[np.ndarray, int]:
        signal = self._band.signal
        origin = max(signal.stop - 2 * SEARCH_WINDOW, self._start)
        recent, times = signal[origin:], times[times > origin] - origin
        return without_complexes(recent, times, mean_complex(recent, times)), origin

    def _remove_fetus(self, fetal: np.ndarray) -> None:
        signal = self._band.signal
        if signal.stop >= self._next_fetal_complex:
            self._next_fetal_complex = signal.stop + RELEARN
            apart = fetal[~near(fetal, self.times, 2 * UNDER_QRS)]
            self._fetal_complex = mean_complex(signal[:], apart - signal.start)
            self._fetal_complex[:, : self._thoracic] = 0
        if self._fetal_complex is not None:
            origin = signal.stop - (MATERNAL.open_blocks + 1) * STEP
            self._alone[origin:][:] = without_complexes(signal[origin:], fetal - origin, self._fetal_complex)

    def _likeness(self, found: Candidate, origin: int) -> float:
        """The share of the band's energy that a train holds, raised far if it shows in the thorax."""
        recent, times = self._alone[origin:], found.train.times.copy()
        energy = (np.median(np.nan_to_num(complexes(recent, times - origin, MATERNAL)), axis=0) ** 2).sum(axis=0)
        share = np.mean(energy * len(times) / (np.nansum(recent * recent, axis=0) + 1e-300))
        thoracic = max(self._thoracic_coherence(times) - THORACIC_COHERENCE, 0)
        return float(share * min(found.score / len(times), 8) * (1 + 20 * thoracic))

    def _search(self, signal: np.ndarray, origin: int) -> list[Candidate]:
        search = Search(signal, origin, _UNCANCELLED, MATERNAL)
        seeds = search.seeds(self._searches, DIRECTIONS if self._searches else None)
        self._searches += 1
        return [found for train in seeds[:3] if (found := search.refine(train, 2))]

    def _adopt(self, found: Candidate | None, origin: int) -> bool:
        if found and (not self._follower or (found.score > SURE and _is_current(found.train, self._alone.stop))):
            self.renewals += not is_same(found.train.times, self.times)
            self._follower = Follower(found, MATERNAL)
            self._take(origin)
            return True
        return False

    def _take(self, since: float) -> None:
        """Replace her beats from `since` on with the train's."""
        train, now = self.train, self._alone.stop
        fresh = [beat[TIME] for beat in train.since(since).beats.tolist() if not beat[ODD]]
        until = min(since + MATERNAL.shortest, fresh[0] - MATERNAL.shortest) if fresh else since
        first, last = self.times.searchsorted((self._alone.start, until))
        self.times = np.concatenate((self.times[first:last], fresh))
        self.state = HeartState.TRACKING if _is_current(train, now) else HeartState.FADED
        if self.state is HeartState.TRACKING:
            self._last_tracked, self.height = now, sorted(train.heights.tolist())[len(train) // 2]


def _is_current(train: Train, now: int) -> bool:
    """Whether it has a recent beat of her usual shape. Others are not cancelled."""
    return any(min(b[SUPPORT], b[POSTERIOR]) > 0.5 and not b[ODD] for b in train.since(now - OVERDUE).beats.tolist())
