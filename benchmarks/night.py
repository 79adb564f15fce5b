"""The service on a simulated board with a night's faults, as fast as the CPU allows. `benchmarks.soak` runs this."""

import logging
import os
import signal
import sys
import threading
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from drivers.boards.simulated import Pick, SimulatedBoard
from drivers.simulator import LABOUR, Truth, simulate
from streamer.config.rig import Rig, parse_rig
from streamer.live.board_source import SimulatedSource
from streamer.live.rig_service import serve_rig

RATE_HZ = 2000  # of the signal that the board samples
LOOP_S = 600  # each patient's signal repeats, and so do the faults
PATIENT_S = 2 * LOOP_S
SLEEP_S = 6 * LOOP_S  # halfway through each patient's time; not counted among the hours
PATIENTS = (LABOUR, replace(LABOUR, fetal_bpm=100.0, maternal_bpm=72.0), replace(LABOUR, fetal_bpm=168.0))
TICK_S, JITTER_S = 0.14, 0.016
LEAD_OFF_S = (530, 560)


def every(period_s: float, length_s: float) -> Pick:
    return lambda times_s: times_s % period_s < length_s


HEALTHY = {"speed": 1.003, "burst_s": 0.0, "skips": None, "loses": None}
FAULTS: dict[tuple[int, int], dict[str, Any]] = {
    (0, 6): {"loses": every(1, 1)},  # an outage, which also hides the seam of the signal
    (60, 120): {"speed": 0.8},
    (170, 230): {"speed": 1.2},
    (270, 310): {"skips": every(0.5, 0.04)},
    (340, 360): {"skips": every(2, 0.2)},
    (400, 440): {"loses": every(5, 0.25)},
    (480, 500): {"burst_s": 1.5},
}
BOARDS = {
    "lines": ('driver = "lines"\nrate_hz = 500', ", uv_per_count = 0.1"),
    "cyton": ('driver = "cyton"', ""),
}


def patient_at(time_s: float) -> int:
    return int(time_s // (PATIENT_S + SLEEP_S))


def awake_s(time_s: float) -> float:
    """Of the first `time_s` of the night."""
    patients, within_s = divmod(time_s, PATIENT_S + SLEEP_S)
    return patients * PATIENT_S + within_s - min(max(within_s - LOOP_S, 0), SLEEP_S)


def prepare(folder: Path, board: str, endpoint: str, separators: str) -> list[Truth]:
    """Writes the rig file and each patient's signal."""
    keys, scale = BOARDS[board]
    channels = ", ".join(f'{{ input = "{i + 1}", role = "abdominal"{scale} }}' for i in range(4))
    (folder / "rig.toml").write_text(
        f'bed = "soak"\npublish = "{endpoint}"\ncommands = "ipc://commands"\nrecord = "recordings"\n'
        f"separators = {[name for name in separators.split(',') if name != 'none']}\n"
        f'[[board]]\n{keys}\nport = "simulated"\nchannels = [{channels}]\n'
    )
    truths = [simulate(replace(scenario, rate_hz=RATE_HZ), LOOP_S, seed) for seed, scenario in enumerate(PATIENTS)]
    signals = np.array([truth.samples for truth in truths], np.float32)
    signals[:, LEAD_OFF_S[0] * RATE_HZ : LEAD_OFF_S[1] * RATE_HZ, 0] = 0
    np.save(folder / "signals.npy", signals)
    return truths


class Night(SimulatedSource):
    def __init__(self, rig: Rig, signals: np.ndarray, start_s: float) -> None:
        super().__init__(rig, [SimulatedBoard(rig.board[0], self._sample, start_s)])
        self._signals, self._start_s, self._time_s = signals, start_s, 0.0
        self._rng = np.random.default_rng(0)

    def _sample(self, times_s: np.ndarray) -> np.ndarray:
        rows = np.rint((times_s - self._start_s) * RATE_HZ).astype(int) % (LOOP_S * RATE_HZ)
        return self._signals[patient_at(self._time_s) % len(PATIENTS), rows].astype(float)

    def _tick(self) -> tuple[float, float]:
        sent_s = self._time_s + TICK_S * self._rng.uniform(0.5, 1)
        self._time_s = sent_s + self._rng.uniform(0, JITTER_S)
        if self._rng.random() < 0.002:  # the reader is held up
            self._time_s += self._rng.uniform(0, 0.3)
        if LOOP_S <= self._time_s % (PATIENT_S + SLEEP_S) < LOOP_S + SLEEP_S:
            self._time_s += SLEEP_S
        fault = next((keys for (first, last), keys in FAULTS.items() if first <= sent_s % LOOP_S < last), {})
        vars(self.simulated[0]).update(HEALTHY | fault)
        return self._start_s + sent_s, self._start_s + self._time_s


def stop_with_the_soak() -> None:
    """It holds the other end of standard input, which closes however it ends."""
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    threading.Thread(target=stop_with_the_soak, daemon=True).start()
    logging.basicConfig(level=logging.INFO)
    path = Path(sys.argv[1], "rig.toml")
    rig = parse_rig(text := path.read_text(), path)
    serve_rig(rig, text, Night(rig, np.load(path.with_name("signals.npy"), mmap_mode="r"), float(sys.argv[2])))
