"""Puts the parts of a file on one time axis: blocks and segments after each other, and streams side by side."""

import itertools
from collections import Counter, deque
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from drivers.files.arrays import align
from drivers.files.limits import check_gap
from drivers.files.rates import resample
from drivers.files.recording import TRACE_HZ, FileError, Pieces, Recording, Signal, missing
from drivers.files.spelling import microvolts

UNKNOWN_PAUSE_S = 5.0  # stands for a pause of unknown length: too long for the tracker to carry a rhythm across


@dataclass(frozen=True)
class Part:
    """Parts of one `source` continue each other's channels, which are matched by name."""

    start_s: float
    recording: Recording
    source: Hashable = None
    clock_ratio: float = 1.0  # its true rates over those that its signals state

    @property
    def end_s(self) -> float:
        return self.start_s + self.recording.duration_s / self.clock_ratio


def join(path: Path, blocks: Sequence[Recording], starts_s: Sequence[float | None], word: str) -> Recording:
    """Blocks in order, with the times at which they began on any one clock, or None. `word` is the maker's for them."""
    if not blocks:
        raise FileError(path, "it holds no samples; check that the recording was saved")
    parts, unknown = [Part(0, blocks[0])], []
    total_s = sum(block.duration_s for block in blocks)
    for number, (block, (before_s, start_s)) in enumerate(
        zip(blocks[1:], itertools.pairwise(starts_s), strict=True), 2
    ):
        last = parts[-1]
        pause_s = -np.inf if before_s is None or start_s is None else start_s - before_s - last.recording.duration_s
        if not pause_s > -min(1, last.recording.duration_s / 2):  # a smaller overlap is the rounding of the times
            unknown.append(f"{last.end_s:.1f}")
            pause_s = UNKNOWN_PAUSE_S
        pause_s = abs(pause_s)  # times that are rounded by this much can hide a pause as long
        check_gap(path, pause_s, total_s, f"before {word} {number}")
        parts.append(Part(last.end_s + pause_s, block))
    notes = [note for block in blocks for note in block.notes]
    if len(blocks) > len(unknown) + 1:
        notes.append(f"it has {len(blocks)} {word}s; the {parts[-1].end_s - total_s:.1f} s between them are gaps")
    if unknown:
        times = ", ".join(unknown[:8]) + ", …" * (len(unknown) > 8)
        problem = f"it does not say how long the recorder paused between its {word}s at {times} s"
        notes.append(f"{problem}; each pause is drawn as a gap of {UNKNOWN_PAUSE_S:g} s, so later times are nominal")
    whole = combine(path, parts) if len(parts) > 1 else blocks[0]
    return replace(whole, notes=tuple(dict.fromkeys(notes)), start=blocks[0].start)


def combine(path: Path, parts: Sequence[Part]) -> Recording:
    """Each channel has the unit of its first part and the rate of its fastest, and is missing where no part has it."""
    signals: list[Signal] = []
    numbers: dict[Hashable, int] = {}
    places: list[dict[int, int]] = []  # for each part, its column for each of `signals` that it has
    for part in parts:
        seen: Counter[str] = Counter()
        places.append({})
        for column, signal in enumerate(part.recording.signals):
            seen[signal.name] += 1
            i = numbers.setdefault((part.source, signal.name, seen[signal.name]), len(signals))
            if i == len(signals):
                signals.append(signal)
            elif signal.rate_hz > signals[i].rate_hz:
                signals[i] = replace(signals[i], rate_hz=signal.rate_hz)
            if _gain(signal, signals[i]) is None:
                fault = f"the unit of {signal.name} changes from {signals[i].unit} to {signal.unit}"
                signals[i] = replace(signals[i], fault=fault)
            places[-1][i] = column
    duration_s = max(part.end_s for part in parts)

    def read(columns: Sequence[int]) -> Pieces:
        queues: list[deque[tuple[Part, Signal, Iterator[np.ndarray]]]] = [deque() for _ in columns]
        for part, place in zip(parts, places, strict=True):
            present = [(queue, place[i]) for queue, i in zip(queues, columns, strict=True) if i in place]
            # One reading of a part serves all of its columns, which `align` keeps in step.
            copies = itertools.tee(part.recording.read([column for _, column in present]), len(present))
            for at, ((queue, column), copy) in enumerate(zip(present, copies, strict=True)):
                queue.append((part, part.recording.signals[column], _column(copy, at)))
        streams = [_placed(signals[i], queue) for i, queue in zip(columns, queues, strict=True)]
        return align(streams, [signals[i].rate_hz for i in columns], duration_s)

    return Recording(path, tuple(signals), duration_s, read)


def _column(pieces: Pieces, at: int) -> Iterator[np.ndarray]:
    return (piece[at] for piece in pieces)


def _placed(signal: Signal, queue: deque[tuple[Part, Signal, Iterator[np.ndarray]]]) -> Iterator[np.ndarray]:
    done = 0
    while queue:
        part, own, values = queue.popleft()
        gap = max(0, round(part.start_s * signal.rate_hz) - done)
        yield from _column(missing(gap, 1), 0)
        done += gap
        step = own.rate_hz * part.clock_ratio / signal.rate_hz
        gain = _gain(own, signal) or 1.0
        for piece in values if step == 1 else resample(values, step, hold=own.one_bit or own.rate_hz < TRACE_HZ):
            done += len(piece)
            yield piece * gain


def _gain(own: Signal, common: Signal) -> float | None:
    if (own_uv := microvolts(own.unit)) and (common_uv := microvolts(common.unit)):
        return own_uv / common_uv
    return 1.0 if own.unit.lower() == common.unit.lower() or not own.unit or not common.unit else None
