"""What live beds cost, whether they keep up, and how soon a result reaches a subscriber.

python -m benchmarks.live                                               one four-lead bed with ekf
python -m benchmarks.live --separators ekf,gp,projection,wavelet,sparse
python -m benchmarks.live --leads 24
python -m benchmarks.live --beds 16

Every bed records, and is sent a mark each 10 s. After the measurement all beds change to the next patient at once.

One thread plays every board. A pseudo-terminal takes about 14 kB at once, so if that thread is held up for nearly a
second, samples are lost through no fault of a service. The table of phases tells the two cases apart.
"""

import argparse
import bisect
import gc
import math
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from benchmarks.beds import Bed, scenario_for, unwind_when_terminated, usage
from dsp.step import STEP_S
from streamer.subscriber import Message, Subscriber

BURST_S = 0.004  # between a board's deliveries; it does not divide a step, so results fall at every phase
SETTLE_S = 12  # for the lock-on and the separators' learning, before cost and delay are measured
MARK_S = 10

T = TypeVar("T")


@dataclass
class Phase:
    name: str
    seconds: float = 0.0
    lost_samples: int = 0  # as the services report them, a second or two later
    overrun_bytes: int = 0
    skipped_s: float = 0.0  # by workers that fell behind
    unread_s: float = 0.0  # the longest that a port went unread
    unplayed_s: float = 0.0  # the longest that the boards went unplayed


class Ward:
    def __init__(self, beds: list[Bed], subscriber: Subscriber) -> None:
        self.beds = {bed.name: bed for bed in beds}
        self.heard: list[tuple[float, Message]] = []
        self.playing: dict[str, Bed] = {}
        self.phases = [Phase("starting")]
        self._subscriber = subscriber
        self._lost: dict[str, int] = defaultdict(int)
        self._skipped_s: dict[str, float] = defaultdict(float)  # by run
        self._played_at = time.monotonic()

    def play(self, seconds: float) -> None:
        """Each board starts once its service is heard."""
        end = time.monotonic() + seconds
        while (now := time.monotonic()) < end:
            self._play_boards(now)
            while (left_s := now + BURST_S - time.monotonic()) > 0 and (message := self._subscriber.receive(left_s)):
                self._hear(message)

    def play_during(self, work: Callable[[], T]) -> T:
        """For all that takes time: reading /proc for 16 beds takes longer than a port can buffer."""
        with ThreadPoolExecutor(1) as other:
            result = other.submit(work)
            while not result.done():
                self.play(0.05)
        return result.result()

    def meter(self) -> np.ndarray:
        """Three rows with a column for each bed: when it was metered, its CPU seconds so far, and its PSS in MB."""
        beds = self.beds.values()
        return np.transpose(self.play_during(lambda: [(time.monotonic(), *usage(bed.process.pid)) for bed in beds]))

    def _play_boards(self, now: float) -> None:
        phase, pause_s, self._played_at = self.phases[-1], now - self._played_at, now
        phase.seconds += pause_s
        for bed in self.playing.values():
            before = bed.overruns
            bed.play()
            phase.overrun_bytes += bed.overruns - before
            phase.unread_s, phase.unplayed_s = max(phase.unread_s, bed.unread_s), max(phase.unplayed_s, pause_s)

    def _hear(self, message: Message) -> None:
        self.heard.append((time.monotonic(), message))
        self.playing[message.bed] = self.beds[message.bed]
        for key in ("samples", "fetal", "maternal", "residual", "fetal_found"):
            message.body.pop(key, None)
        if message.kind == "status":
            lost = sum(board["lost_samples"] for board in message.body["boards"])
            self.phases[-1].lost_samples += lost - self._lost[message.bed]
            skipped_s = sum(worker["skipped_s"] for worker in message.body["workers"])
            self.phases[-1].skipped_s += skipped_s - self._skipped_s[message.run]
            self._lost[message.bed], self._skipped_s[message.run] = lost, skipped_s

    def bodies(self, kind: str) -> list[dict]:
        return [message.body for _, message in self.heard if message.kind == kind]

    def delays_ms(self) -> dict[str, list[float]]:
        """A rate names its step. Other results are timed from the newest step, which is theirs unless a worker lags."""
        delays = defaultdict(list)
        for at, message in self.heard:
            completed_at = self.beds[message.bed].completed_at
            if message.kind in ("rate", "beat", "wave"):
                step = round(message.time_s / STEP_S) if message.kind == "rate" else bisect.bisect(completed_at, at)
                name = f"{message.kind} {message.body.get('separator', '')}".strip()
                delays[name].append(1000 * (at - completed_at[min(step, len(completed_at)) - 1]))
        return delays

    def beat_delays_s(self) -> list[float]:
        """From the beat itself, which is at its `time_s` on the board's clock."""
        beats = ((at, message) for at, message in self.heard if message.kind == "beat")
        return [at - self.beds[beat.bed].began_at - beat.time_s for at, beat in beats]


def print_phases(phases: list[Phase]) -> None:
    print("phase         seconds  samples lost  bytes overrun  skipped s  port unread ms  boards unplayed ms")
    for phase in phases:
        print(
            f"{phase.name:12}  {phase.seconds:7.1f}  {phase.lost_samples:12}  {phase.overrun_bytes:13}"
            f"  {phase.skipped_s:9g}  {1000 * phase.unread_s:14.0f}  {1000 * phase.unplayed_s:18.0f}"
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--beds", type=int, default=1)
    parser.add_argument("--leads", type=int, default=4)
    parser.add_argument("--rate", type=float, default=1000)
    parser.add_argument("--separators", type=lambda names: [n for n in names.split(",") if n != "none"], default="ekf")
    parser.add_argument("--record", action=argparse.BooleanOptionalAction, default=True)
    args = parser.parse_args()
    unwind_when_terminated()
    gc.disable()  # a collection over all that was heard would hold up the boards
    scenario = scenario_for(args.separators, args.leads, args.rate)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        beds = [Bed(folder, f"bed{i + 1}", scenario, args.separators, args.record) for i in range(args.beds)]
        ward = Ward(beds, stack.enter_context(Subscriber([bed.endpoint for bed in beds])))
        for bed in beds:
            bed.start()
            stack.enter_context(closing(bed))
            while bed.name not in ward.playing:
                if bed.process.poll() is not None:
                    return 2
                ward.play(0.1)
        ward.phases.append(Phase("settling"))
        ward.play(SETTLE_S)
        ward.phases.append(Phase("metering"))
        began_at, before_s, _ = ward.meter()
        ward.heard.clear()
        ward.phases.append(Phase("measuring"))
        nurses = stack.enter_context(ThreadPoolExecutor(1))  # a command waits for its reply, and the boards must not
        asked, rounds = [], math.ceil(args.seconds / MARK_S)
        for _ in range(rounds):
            asked += [nurses.submit(bed.commander.mark, "Fetal movement") for bed in beds]
            ward.play(args.seconds / rounds)
        measured = len(ward.heard)
        ward.phases.append(Phase("metering"))
        ended_at, after_s, pss_mb = ward.meter()
        ward.phases.append(Phase("next patient"))
        asked += [nurses.submit(lambda c: c.next_patient(c.ask().run), bed.commander) for bed in beds]
        ward.play_during(asked[-1].exception)
        ward.play(SETTLE_S)
        for bed in beds:  # all at once, or the last would find their boards silent
            bed.process.terminate()

    runs = {(status["bed"], status["run"]): status for status in ward.bodies("status")}.values()
    workers = [worker for status in runs for worker in status["workers"]]
    again = {rate["bed"] for rate in ward.bodies("rate") if rate["patient"] and rate["fetal_bpm"]}
    lost = {
        "samples lost": sum(phase.lost_samples for phase in ward.phases),
        "bytes overrun": sum(phase.overrun_bytes for phase in ward.phases),
        "seconds skipped": sum(phase.skipped_s for phase in ward.phases),
        "restarts": sum(worker["restarts"] for worker in workers),
        "messages missed": sum(message.missed for _, message in ward.heard),
        "commands failed": sum(command.exception() is not None for command in asked),
        "next patients without a rate": len(beds) - len(again),
    }
    del ward.heard[measured:]
    statuses = ward.bodies("status")
    shown = np.mean([rate["fetal_bpm"] is not None for rate in ward.bodies("rate")])
    lag_s = max(worker["lag_s"] for status in statuses for worker in status["workers"])
    print(f"{args.beds} × {args.leads} leads at {args.rate:g} Hz with {args.separators} for {args.seconds:g} s")
    cores = np.sum((after_s - before_s) / (ended_at - began_at))
    print(f"cost: {100 * cores:.1f} % of a core, {pss_mb.sum():.0f} MB PSS, for all beds")
    print(", ".join(f"{count:g} {what}" for what, count in lost.items()))
    print_phases(ward.phases)
    print(f"greatest lag {lag_s:g} s; a fetal rate shown {shown:.1%} of the time")
    for name, delays in sorted(ward.delays_ms().items()):
        median, p99 = np.percentile(delays, [50, 99])
        print(f"byte to subscriber, {name}: median {median:.0f} ms, p99 {p99:.0f} ms ({len(delays)} messages)")
    if delays_s := ward.beat_delays_s():
        print(
            "beat to subscriber: median {:.3f} s, p95 {:.3f} s, most {:.3f} s".format(
                *np.percentile(delays_s, [50, 95, 100])
            )
        )
    return int(any(lost.values()))


if __name__ == "__main__":
    sys.exit(main())
