"""What every separator needs around its method: the recent signal and beats, and waves given out in order."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from dsp.conditioning import LATENCY
from dsp.primitives.history import History
from dsp.separators import odd_beats
from dsp.separators.base import MAX_LAG, Wave
from dsp.separators.baseline import REACH_SAMPLES, BaselineFilter
from dsp.separators.cycles import KINDS, cycle_cover
from dsp.separators.found import fetal_found
from dsp.step import RATE_HZ, STEP, Channel, Heart, Step, columns

HEARTS: tuple[Heart, Heart] = "fetal", "maternal"
FETAL, MATERNAL = range(2)


class Feed:
    """The last `memory` samples of some columns, up to `stop`, and both hearts' ECG beats among them.

    `signal` is free of wander and of NaN; `lost` says where the input was NaN. Before `first` they read as zeros and
    as lost. `beats` are in samples, in order; all before `stop` are known, except that a lock-on reaches back,
    and so are some beyond it. `kinds` has one of `cycles.KINDS` for each. Beats that were only heard are left out,
    since they mean that the ECG has faded.
    """

    def __init__(self, wanted: Sequence[int], memory: int, first: int) -> None:
        self.first = first
        self.signal = History(memory, len(wanted), start=first)
        self.lost = History(memory + REACH_SAMPLES, len(wanted), start=first, dtype=bool)
        self.lost[:][:] = True
        self.beats: dict[Heart, np.ndarray] = {"fetal": np.empty(0), "maternal": np.empty(0)}
        self.kinds = {heart: np.empty(0, int) for heart in self.beats}
        self.ended = False
        self._columns = list(wanted)
        self._baseline = BaselineFilter(len(wanted))

    @property
    def stop(self) -> int:
        return self.signal.stop

    def push(self, step: Step) -> None:
        block = step.samples[:, self._columns]
        self.lost.append(np.isnan(block))
        self.signal.append(self._baseline.push(block))
        for heart, kept in self.beats.items():
            if new := [beat for beat in step.beats if beat.heart == heart and beat.modality == "ecg"]:
                self.beats[heart] = np.concatenate([kept, [beat.time_s * RATE_HZ for beat in new]])
                self.kinds[heart] = np.concatenate([self.kinds[heart], [KINDS[beat.kind] for beat in new]])
            gone = self.beats[heart].searchsorted(self.signal.start)
            self.beats[heart], self.kinds[heart] = self.beats[heart][gone:], self.kinds[heart][gone:]

    def cover(self, heart: Heart, least_kind: int, start: int, stop: int) -> np.ndarray:
        """For each sample, how far it lies in the cycle of a beat of this kind or a later one, from 0 to 1."""
        return cycle_cover(self.beats[heart], self.kinds[heart], least_kind, start, stop)

    def flush(self) -> None:
        self.signal.append(self._baseline.flush())
        self.ended = True


class FedSeparator(ABC):
    """A separator that only has to say what both hearts were over a stretch of its feed of the abdominal leads.

    It is asked for each stretch once, in order, when the feed reaches `lag` samples beyond it or has ended. What it
    draws for a beat that is not normal is replaced (`odd_beats`).
    """

    feed: Feed

    def __init__(self, channels: Sequence[Channel], memory: int, lag: int) -> None:
        self.delay_s = (LATENCY + REACH_SAMPLES + lag + odd_beats.REACH_SAMPLES + STEP) / RATE_HZ
        self._abdominal = columns(channels, "abdominal")
        self.leads = len(self._abdominal)
        self._memory, self._lag = memory, lag
        self._hearts_and_lead: History | None = None  # as `odd_beats.redraw` takes them
        self._given = 0

    @abstractmethod
    def separate(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """The fetal and the maternal ECG from `start` to `stop`, samples by leads."""

    def push(self, step: Step) -> Wave:
        if self._hearts_and_lead is None:
            self.feed, self._given = Feed(self._abdominal, self._memory, step.start), step.start
            self._hearts_and_lead = History(odd_beats.POWER_SAMPLES + MAX_LAG, 3, self.leads, start=step.start)
        self.feed.push(step)
        self._draw(self._hearts_and_lead, self.feed.stop - self._lag)
        return self._give(self._hearts_and_lead)

    def flush(self) -> Wave:
        if self._hearts_and_lead is None:
            return self._no_wave()
        self.feed.flush()
        self._draw(self._hearts_and_lead, self.feed.stop)
        self._hearts_and_lead.append(np.zeros((odd_beats.REACH_SAMPLES, 3, self.leads)))
        return self._give(self._hearts_and_lead)

    def _draw(self, drawn: History, stop: int) -> None:
        if stop > drawn.stop:
            rows = *self.separate(drawn.stop, stop), self.feed.signal[drawn.stop : stop]
            drawn.append(np.array(rows).swapaxes(0, 1))

    def _give(self, drawn: History) -> Wave:
        start, stop = self._given, drawn.stop - odd_beats.REACH_SAMPLES
        if stop <= start:
            return self._no_wave()
        self._given, feed = stop, self.feed
        odd_beats.redraw(drawn, [(feed.beats[heart], feed.kinds[heart]) for heart in HEARTS], start, stop)
        fetal, maternal, lead = np.where(feed.lost[start:stop], np.nan, drawn[start:stop].swapaxes(0, 1).copy())
        found = fetal_found(drawn, feed.beats["fetal"], feed.kinds["fetal"], start, stop)
        return Wave(start, fetal, maternal, lead - fetal - maternal, found)

    def _no_wave(self) -> Wave:
        nothing = np.empty((0, self.leads))
        return Wave(self._given, nothing, nothing, nothing, np.empty(0, bool))
