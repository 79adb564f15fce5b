"""What every separator takes and gives."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dsp.step import Step

MAX_LAG = 1300  # samples behind `Step.stop`: with a step's length and the conditioning, a delay under 3 s


@dataclass(frozen=True, slots=True)
class BeatQt:
    """The QT of the fetal beat at `time_s` on each abdominal lead, or None where it cannot be measured."""

    time_s: float
    qt_ms: list[float | None]


@dataclass(frozen=True, slots=True)
class Wave:
    """Both hearts' waveforms from sample `start` on, a column for each abdominal lead, NaN where the input was.

    `residual` is the input without its wander and both hearts. `fetal_found` says of each sample whether the tracker
    saw the fetal ECG there and the separator could draw it: elsewhere a flat fetal wave says nothing about the heart.
    `qt` has the beats whose cycles end in this wave, from a separator that measures them.
    """

    start: int
    fetal: np.ndarray
    maternal: np.ndarray
    residual: np.ndarray | None = None
    fetal_found: np.ndarray | None = None
    qt: tuple[BeatQt, ...] = ()

    @property
    def stop(self) -> int:
        return self.start + len(self.fetal)


class Separator(Protocol):
    """Built from the channels alone. It starts at whichever step it is given first, and is then given every one.

    Its waves, which may be empty, follow one another without a hole from the first step's `start`. They reach to
    within `delay_s` of each step's `time_s`, and `flush` gives the rest.
    """

    delay_s: float

    def push(self, step: Step) -> Wave: ...

    def flush(self) -> Wave: ...
