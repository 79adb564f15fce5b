"""The fetal heart in the ECG: how it is found, kept and lost."""

import numpy as np

from dsp.step import RANGE_BPM, RATE_HZ, STEP
from dsp.tracking import identity
from dsp.tracking.candidates import WINDOW, Candidates
from dsp.tracking.evidence import evidence
from dsp.tracking.follower import Follower
from dsp.tracking.identity import Identity
from dsp.tracking.mother import OVERDUE, SEARCH_WINDOW, Mother
from dsp.tracking.profile import FETAL, MATERNAL
from dsp.tracking.rate import Reading, read_rate
from dsp.tracking.remnants import is_captured, is_phase_locked, shadows_mother
from dsp.tracking.residual import Residual
from dsp.tracking.state import FORGET, HeartState
from dsp.tracking.train import JUMP, NO_BEATS, Train

LOCK = 10.0  # nats of evidence; set by the false locks on recordings with no fetus
FASTEST_BPM = 1.05 * RANGE_BPM[1]  # with its variability

# In samples.
FIRST_SEARCH = 21 * STEP
SEARCH_EVERY = (4 * STEP, 12 * STEP)  # until the fetus has been gone for FORGET, and later
REVIEW_EVERY = 8 * RATE_HZ
BRIEF = 2 * RATE_HZ  # a blank across which a rate still counts as going on


class Fetus:
    """Finds and follows a narrow complex in what is left without the mother. Times are sample numbers.

    any but TRACKING   → TRACKING   a search finds a train with LOCK nats that is the fetus's and bears out a rate
    SEARCHING          → CONTESTED  it finds one that could be either heart's
    TRACKING           ↔ FADED      the followed train stops bearing out a rate, or does so again
    FADED, CONTESTED   → SEARCHING  after FORGET
    any                → SEARCHING  the followed train turns out not to be the fetus's
    """

    def __init__(self, mother: Mother, residual: Residual, start: int) -> None:
        self.state = HeartState.SEARCHING
        self.reading: Reading | None = None
        self.own_since = start  # earlier beats of the train may have been the mother's
        self._mother, self._residual, self._start = mother, residual, start
        self._follower: Follower | None = None
        self._candidates, self._renewals = Candidates(), 0
        self._last_tracked = self._last_found = self._resumed = self._next_review = start
        self._next_search, self._last_bpm = start + FIRST_SEARCH, 0.0

    @property
    def train(self) -> Train:
        return self._follower.train if self._follower else NO_BEATS

    def push(self, lost: bool) -> None:
        """Takes the residual's newest step, after the mother has. If the step is `lost`, no earlier rate returns."""
        now = self._residual.left.stop
        if lost:
            self._resumed = now
        if self._follower:
            self._follow(self._follower, now)
        if self.state is not HeartState.TRACKING and now >= self._next_search and not lost:
            self._next_search = now + SEARCH_EVERY[now > self._last_tracked + FORGET]
            if self._search(now):
                self._search(now)
        if self.reading:
            self._last_tracked, self._last_bpm, self._next_search = now, self.reading.bpm, now + SEARCH_EVERY[0]
        elif now > max(self._last_tracked, self._last_found) + FORGET:
            self._enter(HeartState.SEARCHING)

    def is_mother_in_doubt(self) -> bool:
        """Whether the heart that is taken for hers could be the fetus."""
        if self.state is HeartState.SEARCHING:
            return identity.could_be_fetal(self._residual, self._mother)
        return self.state is HeartState.CONTESTED

    def expected(self) -> np.ndarray:
        """The recent beats, and those that a regular rhythm puts in the next step."""
        times = self.train.times
        if not self.reading or self.reading.rhythm == "irregular":
            return times.copy()
        return np.concatenate((times, times[-1] + 60 * RATE_HZ / self.reading.bpm * np.arange(1, 4)))

    def _enter(self, state: HeartState, follower: Follower | None = None, reading: Reading | None = None) -> None:
        if self.state is HeartState.TRACKING and state is not HeartState.TRACKING:
            self._candidates.restart(self.train)
        self.state, self._follower, self.reading = state, follower, reading

    def _follow(self, follower: Follower, now: int) -> None:
        mother, residual = self._mother, self._residual
        residual.cancel(mother, now - (FETAL.open_blocks + 1) * STEP)
        follower.push(residual.left, mother.times)
        if self.state is HeartState.CONTESTED:
            return
        reading = self._read(follower.train, now)
        if not reading and len(follower.train.since(now - OVERDUE)) and self._is_captured(follower.train):
            self._resumed = self.own_since = now
        self._enter(HeartState.TRACKING if reading else HeartState.FADED, follower, reading)
        if reading:
            follower.learn(residual.left)
        if not self._is_still_fetal(follower.train, now):
            self._enter(HeartState.SEARCHING)

    def _is_still_fetal(self, train: Train, now: int) -> bool:
        """Its template could drift to something else, or the mother be found anew on this very heart."""
        renewed, self._renewals = self._renewals != self._mother.renewals, self._mother.renewals
        if renewed and is_phase_locked(train.since(now - SEARCH_WINDOW).likely_times, self._mother.times):
            return False
        if not self.reading or now < self._next_review:
            return True
        self._next_review = now + REVIEW_EVERY
        return identity.is_still_fetal(train, self._residual, self._mother)

    def _read(self, train: Train, now: int) -> Reading | None:
        last_bpm = self._last_bpm if now < self._last_tracked + FORGET else None
        reading = read_rate(train, self._resumed, now, last_bpm) if self._mother.accounted_for else None
        if not reading or reading.bpm > FASTEST_BPM or self._is_captured(train):
            return None
        unbroken = last_bpm and now < self._last_tracked + BRIEF and abs(reading.bpm / last_bpm - 1) < JUMP / 2
        return (
            reading if unbroken or not shadows_mother(train, 60 * RATE_HZ / reading.bpm, self._mother.times) else None
        )

    def _is_captured(self, train: Train) -> bool:
        return is_captured(train.since(self.own_since), self._mother.times)

    def _search(self, now: int) -> bool:
        """Lock on if there is a fetus. Returns whether the two hearts were swapped instead."""
        mother, residual, origin = self._mother, self._residual, max(now - WINDOW, self._start)
        if len(mother.times) < 4:
            return False
        residual.cancel(mother, origin, relearn=True)
        for candidate, nats in self._candidates.search(residual.left[origin:], origin, mother.times):
            heart = identity.whose(candidate.train, residual, mother) if nats > LOCK else Identity.NEITHER
            if heart is Identity.MOTHER:
                return self._swap(candidate.train)
            reading = self._read(candidate.train, now) if heart is Identity.FETUS else None
            if reading or (heart is Identity.EITHER and self.state is not HeartState.FADED):
                self._enter(
                    HeartState.TRACKING if reading else HeartState.CONTESTED, Follower(candidate, FETAL), reading
                )
                self._last_found, self._next_review, self._renewals = now, now + REVIEW_EVERY, mother.renewals
            if reading:
                return False
        for rival in mother.rivals() if identity.could_be_fetal(residual, mother) else ():
            plain = evidence(rival.seen, rival.train, mother.times, MATERNAL) > LOCK
            if plain and identity.whose(rival.train, residual, mother) is Identity.MOTHER:
                return self._swap(rival.train)
        return False

    def _swap(self, maternal: Train) -> bool:
        fetal = self._mother.train
        moved = self._mother.move_to(maternal)
        self._enter(HeartState.SEARCHING if moved else HeartState.CONTESTED)
        self._candidates.restart(fetal)
        self._last_found = self._residual.left.stop
        return moved
