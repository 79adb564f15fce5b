"""Real services on pseudo-terminals, for the benchmarks that measure them from outside."""

import contextlib
import fcntl
import os
import signal
import socket
import subprocess
import sys
import termios
import time
import tty
from pathlib import Path

import numpy as np
import psutil

from drivers.simulator import Contraction, Scenario, Simulator
from dsp.step import inputs_at
from streamer.cli.demo import simulated_rig, to_wire
from streamer.commander import Commander
from streamer.config.rig import parse_rig

FETALMON = str(Path(sys.executable).with_name("fetalmon"))
LOOP = 2**16  # samples: the frames' counter wraps here, so the bytes can be played round and round


def free_endpoint() -> str:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def unwind_when_terminated() -> None:
    """So that a benchmark that is killed still stops its services and removes its folder."""
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))


def scenario_for(separators: list[str], leads: int = 4, rate_hz: float = 1000) -> Scenario:
    """With a contraction in each round of the bytes, where that is long enough."""
    references, contraction = "gp" in separators, Contraction(10, 45)
    return Scenario(rate_hz=rate_hz, abdominal=leads, thoracic=references, pcg=references, contractions=(contraction,))


def usage(pid: int) -> tuple[float, float]:
    """CPU seconds so far and proportional set size in MB, of a process and all of its children, dead or alive."""
    parent = psutil.Process(pid)
    cpu_s = pss_mb = 0.0
    for process in (parent, *parent.children(recursive=True)):
        with contextlib.suppress(psutil.NoSuchProcess):
            cpu_s += sum(process.cpu_times()[:4])
            pss_mb += process.memory_full_info().pss / 1e6
    return cpu_s, pss_mb


class Bed:
    """`fetalmon run` on a board that costs next to nothing to play, and notes when each step's last byte left.

    It takes commands, and records unless told otherwise.
    """

    def __init__(self, folder: Path, name: str, scenario: Scenario, separators: list[str], record: bool = True) -> None:
        self.name, self.endpoint = name, free_endpoint()
        self.completed_at: list[float] = []  # on the monotonic clock, for steps 1, 2, ...
        self.overruns = 0  # bytes that a real port would have lost, as nobody read them
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        simulator = Simulator(scenario, seed=1)
        port = Path(os.ttyname(self._slave))
        commands = f"ipc://{folder}/{name}.commands"
        self.commander = Commander(commands, timeout_s=30)
        keys = {"commands": commands} | ({"record": "recordings"} if record else {})
        text = simulated_rig(simulator, port, bed=name, publish=self.endpoint, separators=separators, **keys)
        self._rig = folder / f"{name}.toml"
        self._rig.write_text(text)
        wire = parse_rig(text, self._rig).board[0].firmware().encode(to_wire(simulator, LOOP))
        self._frames = np.frombuffer(wire, np.uint8).reshape(LOOP, -1)
        self._rate_hz, self._sent = scenario.rate_hz, 0
        self.began_at: float | None = None
        self.unread_s = 0.0  # for how long the service had not read the port, at the last `play`
        self._waiting, self._read_at = 0, 0.0

    def start(self, env: dict[str, str] | None = None) -> None:
        call = [FETALMON, "run", str(self._rig)]
        self.process = subprocess.Popen(call, env=os.environ | (env or {}))

    def play(self) -> None:
        """Send what is due. The first call starts the board's clock."""
        now = time.monotonic()
        self.began_at = self.began_at or now
        self._watch_port(now)
        due = int((now - self.began_at) * self._rate_hz) + 1
        data = self._frames.take(range(self._sent, due), axis=0, mode="wrap").tobytes()
        self._sent = due
        while inputs_at(len(self.completed_at) + 1, self._rate_hz) <= due:
            self.completed_at.append(time.monotonic())
        try:
            self.overruns += len(data) - os.write(self._master, data)
        except BlockingIOError:
            self.overruns += len(data)

    def close(self) -> None:
        self.process.terminate()
        self.process.wait()
        os.close(self._master)
        os.close(self._slave)

    def _watch_port(self, now: float) -> None:
        waiting = int.from_bytes(fcntl.ioctl(self._slave, termios.FIONREAD, bytes(4)), sys.byteorder)
        self.unread_s = now - (self._read_at or now)
        if not waiting or waiting < self._waiting:
            self._read_at = now
        self._waiting = waiting
