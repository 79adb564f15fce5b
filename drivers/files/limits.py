"""The limits that readers and writers share."""

from pathlib import Path

from drivers.files.recording import FileError

MAX_DURATION_S = 100 * 86400  # longer than any monitoring; a file that claims more has a broken clock or header
MAX_SIGNALS = 1024
MAX_LOADED_BYTES = 2**31  # of what cannot be streamed: 8 leads at 1 kHz for half a day or more
MOST_UNWRITTEN = 1000  # alarms and marks, which wait for a full disk to have room again
LONGEST_GAP_S = 3600  # one that is longer, and ten times the rest, is a mistyped time or a second recording


def check_loaded(path: Path, size_bytes: float, remedy: str) -> None:
    if size_bytes > MAX_LOADED_BYTES:
        raise FileError(path, f"it would have to be loaded whole, and the limit for that is 2 GB; {remedy}")


def check_gap(path: Path, gap_s: float, rest_s: float, where: str) -> None:
    if gap_s > max(LONGEST_GAP_S, 10 * rest_s):
        problem = f"its time jumps by {gap_s:.0f} s {where}"
        raise FileError(path, f"{problem}; correct that time, or save each recording in a file of its own")
