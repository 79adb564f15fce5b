"""How long `--help`, a first start and a start with a warm cache take.

python -m benchmarks.startup
python -m benchmarks.startup --separators ekf,gp,projection,wavelet,sparse
"""

import argparse
import subprocess
import tempfile
import time
from contextlib import closing
from pathlib import Path
from statistics import median

from benchmarks.beds import FETALMON, Bed, scenario_for, unwind_when_terminated, usage
from streamer.subscriber import Subscriber


def help_s() -> float:
    began_at = time.monotonic()
    subprocess.run([FETALMON, "--help"], check=True, capture_output=True)
    return time.monotonic() - began_at


def start(folder: Path, separators: list[str]) -> tuple[float, float, float]:
    """Seconds to the first message and to the first samples' message, and the CPU seconds used by then."""
    bed = Bed(folder, "bed1", scenario_for(separators), separators)
    with Subscriber(bed.endpoint, kinds=["rate", "raw"]) as subscriber, closing(bed):
        began_at = time.monotonic()
        bed.start({"NUMBA_CACHE_DIR": str(folder / "cache")})
        while not subscriber.receive(0.1):
            if bed.process.poll() is not None:
                raise SystemExit(2)
        first_s = time.monotonic() - began_at
        while not ((message := subscriber.receive(0.005)) and message.kind == "raw"):
            bed.play()
        return first_s, time.monotonic() - began_at, usage(bed.process.pid)[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--separators", type=lambda names: [n for n in names.split(",") if n != "none"], default="ekf")
    args = parser.parse_args()
    unwind_when_terminated()
    print(f"--help: {median(help_s() for _ in range(args.repeats)):.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        cold, *warm = (start(Path(folder), args.separators) for _ in range(1 + args.repeats))
    for name, (first_s, raw_s, cpu_s) in (("empty cache", cold), ("warm cache", map(median, zip(*warm, strict=True)))):
        print(f"{name}: first message after {first_s:.2f} s, first samples after {raw_s:.2f} s, {cpu_s:.2f} CPU s")


if __name__ == "__main__":
    main()
