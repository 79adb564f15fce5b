"""A night through the board drivers and the service on a simulated clock: is any rate wrong, and does memory stay put?

Every ten minutes the board goes silent, slows by a fifth, speeds up by a fifth, drops lines, pauses, loses packets,
sends in slow bursts and has a lead come off (see night.py). Every twenty the next patient is started by command, the
computer sleeps for an hour, the tracker and a separator are killed, and a separator is frozen. One subscriber never
reads. A rate is wrong if it is over 10 bpm from every true one of the last 6 s.

python -m benchmarks.soak --hours 12
"""

import argparse
import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil
import zmq

from benchmarks import night
from benchmarks.beds import free_endpoint, unwind_when_terminated, usage
from drivers.files import open_recording
from dsp.step import STEP_S
from streamer.acquisition import host
from streamer.commander import Commander
from streamer.subscriber import Message, Subscriber

WRONG_BPM, RECENT_S = 10, 6
BLOWS = ((250, "ekf", signal.SIGKILL), (450, "tracker", signal.SIGKILL), (750, "ekf", signal.SIGSTOP))  # seconds awake
ALARMS = ("clock-in-doubt", "packet-loss", "slow-link", "board-lost", "lead-off")  # each row must have them all
MOST_ROWS = 12


def error_bpm(bpm: float, time_s: float, beats_s: list[np.ndarray]) -> float:
    """How far a rate lies outside the range of the true ones, each over four beats, that ended lately."""
    true_s = beats_s[night.patient_at(max(time_s - RECENT_S / 2, 0)) % len(beats_s)]
    ends_s = true_s[4:]
    true = (240 / (ends_s - true_s[:-4]))[(time_s - ends_s) % night.LOOP_S < RECENT_S]
    return float(max(true.min() - bpm, bpm - true.max(), 0))


def data_mb(pid: int) -> float:
    """PSS without the libraries' code, whose share changes with every other program that uses them."""
    parent = psutil.Process(pid)
    kb = 0
    for process in (parent, *parent.children()):
        with contextlib.suppress(OSError):
            lines = Path(f"/proc/{process.pid}/smaps_rollup").read_text().splitlines()
            kb += sum(int(line.split()[1]) for line in lines if line.startswith(("Pss_Anon", "Pss_Shmem")))
    return kb * 1024 / 1e6


class Soak:
    def __init__(self, folder: Path, pid: int, beats_s: list[np.ndarray], start_unix_s: float) -> None:
        self.awake_s = 0.0
        self.failed = False
        self._folder, self._pid, self._beats_s, self._start_unix_s = folder, pid, beats_s, start_unix_s
        self._commander = Commander(f"ipc://{folder}/commands", timeout_s=60)
        self._run, self._shown_s, self._patient = "", 0.0, 0
        self._blows = list(BLOWS)
        self._errors: list[float] = []  # of each rate since the last row, NaN for a blank
        self._alarms: dict[str, set[tuple[str, float]]] = {}
        self._counts: Counter[str] = Counter()
        self._cpu_s = self._row_s = 0.0

    def take(self, message: Message) -> None:
        self._counts["missed"] += message.missed
        if message.run != self._run:
            self._run, self._shown_s, self._blows = message.run, 0.0, list(BLOWS)
        if message.kind == "rate":
            self._take_rate(message)
        elif message.kind == "alarm":
            self._alarms.setdefault(message.body["name"], set()).add((message.run, message.body["since_s"]))
        elif self._blows and self.awake_s % night.PATIENT_S > self._blows[0][0] and self._shown_s > 60:
            _, name, how = self._blows.pop(0)
            for worker in message.body["workers"]:
                if worker["name"] == name and worker["pid"]:
                    with contextlib.suppress(ProcessLookupError):
                        os.kill(worker["pid"], how)
                        self._counts["blows"] += 1

    def print_row(self) -> None:
        errors, (cpu_s, pss_mb) = np.array(self._errors), usage(self._pid)
        wrong_s = np.sum(errors > WRONG_BPM) * STEP_S
        alarms = [len(self._alarms.get(name, ())) for name in ALARMS]
        print(
            f"{self.awake_s / 3600:5.2f}  {self._patient + 1:8}  {np.mean(~np.isnan(errors)):6.1%}  {wrong_s:7.2f}"
            f"  {np.nanmax(errors):9.1f}  {pss_mb:6.0f}  {data_mb(self._pid):7.1f}"
            f"  {(cpu_s - self._cpu_s) / (self.awake_s - self._row_s) * 60:9.2f}  {self._counts['blows']:5}"
            f"  {self._counts['missed']:6}  {alarms}",
            flush=True,
        )
        self.failed |= bool(wrong_s or not all(alarms))
        self._errors, self._alarms, self._cpu_s, self._row_s = [], {}, cpu_s, self.awake_s

    def check_recordings(self, keep: int) -> None:
        """Each patient's must span her sleep. They are then deleted, but for the newest `keep`."""
        paths = sorted((self._folder / "recordings").glob("*.mcap"), key=lambda path: path.stat().st_mtime)
        for path in paths[: len(paths) - keep]:
            self._counts["recordings"] += 1
            self._counts["whole"] += open_recording(path).duration_s > night.SLEEP_S + 0.9 * night.PATIENT_S
            path.unlink()

    def print_end(self, patients: int) -> None:
        counts = self._counts
        print(f"{counts['whole']} of {patients} patients have a recording that keeps her sleep as a gap")
        print(f"{counts['off grid']} rates off the 0.25 s grid or out of order")
        self.failed |= counts["whole"] != patients or counts["off grid"] > 0

    def _take_rate(self, message: Message) -> None:
        self._counts["off grid"] += message.time_s % STEP_S != 0 or message.time_s < self._shown_s
        bpm, time_s = message.body["fetal_bpm"], message.unix_s - self._start_unix_s
        if message.time_s <= self._shown_s:  # a blank that says that the service is alive
            return
        self._shown_s = message.time_s
        self._errors.append(np.nan if bpm is None else error_bpm(bpm, time_s, self._beats_s))
        if self._errors[-1] > WRONG_BPM:
            print(f"  {bpm:.0f} bpm at {time_s:.2f} s, {time_s % night.LOOP_S:.0f} s into the loop, is wrong")
        self.awake_s = max(self.awake_s, night.awake_s(time_s))
        if self.awake_s // night.PATIENT_S > self._patient:
            self._patient += 1
            self._commander.next_patient(message.run, f"S-{self._patient}")
            self.check_recordings(keep=2)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--hours", type=float, default=12)
    parser.add_argument("--separators", default="ekf")
    parser.add_argument("--board", choices=list(night.BOARDS), default="lines", help="lines has no counter")
    args = parser.parse_args()
    unwind_when_terminated()
    all_patients = max(1, round(args.hours * 3600 / night.PATIENT_S))
    each = -(-all_patients // MOST_ROWS)
    rows, endpoint, began_s = all_patients // each, free_endpoint(), time.monotonic()
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        beats_s = [truth.fetal_beats_s for truth in night.prepare(folder, args.board, endpoint, args.separators)]
        subscriber = stack.enter_context(Subscriber(endpoint, kinds=("rate", "alarm", "status")))
        stalled = stack.enter_context(stack.enter_context(zmq.Context()).socket(zmq.SUB))
        stalled.linger = 0
        stalled.subscribe(b"")
        stalled.connect(endpoint)
        start_s, log = host.now_s(), stack.enter_context((folder / "log").open("w"))
        call = [sys.executable, "-m", "benchmarks.night", str(folder), str(start_s)]
        threads = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        service = stack.enter_context(
            subprocess.Popen(call, stdin=subprocess.PIPE, stderr=log, env=os.environ | threads)
        )
        stack.callback(service.terminate)
        soak = Soak(folder, service.pid, beats_s, host.unix_s(start_s))
        print(f"hours  patients   shown  wrong s  worst bpm  PSS MB  data MB  CPU s/min  blows  missed  {ALARMS}")
        for row in range(1, rows + 1):
            while soak.awake_s < row * each * night.PATIENT_S - 30:  # while the last patient's workers are still there
                if message := subscriber.receive(1):
                    soak.take(message)
                elif service.poll() is not None:
                    sys.exit(f"the service has ended:\n{(folder / 'log').read_text()[-3000:]}")
            soak.print_row()
        service.terminate()
        service.wait()
        soak.check_recordings(keep=0)
        soak.print_end(rows * each)
    print(f"It took {(time.monotonic() - began_s) / 60:.1f} minutes.")
    return int(soak.failed)


if __name__ == "__main__":
    sys.exit(main())
