"""Forks a child that keeps the parent's loaded code and rings, and nothing else of it."""

import ctypes
import gc
import os
import signal
import traceback
from collections.abc import Callable

from streamer.live.signals import STOP_SIGNALS

_PR_SET_PDEATHSIG, _PR_SET_NAME = 1, 15
_libc = ctypes.CDLL(None)
_prctl = getattr(_libc, "prctl", lambda *_: 0)  # Linux alone has it
_malloc_trim = getattr(_libc, "malloc_trim", lambda *_: 0)  # and glibc alone this
_MOST_FDS = 2**16  # far more than a service opens; the limit that macOS states may be endless


def prepare_to_fork() -> None:
    """Once the code is loaded: give back the memory that loading it took, and keep the rest shared with the workers."""
    gc.collect()
    _malloc_trim(ctypes.c_size_t(0))
    gc.freeze()  # the collector would write to every object, and so give each worker its own copy of them all


def fork(name: str, keep_fds: set[int], work: Callable[[Callable[[], bool]], None]) -> int:
    """Start `work` in a child and give its pid. Call this from the main thread: on Linux a child dies with its forker.

    `work` is given a test of whether the parent lives, and returns once that fails, as it may on other systems.

    The parent's other threads, ZeroMQ's and the source's, do not exist in the child. That is safe because the child
    uses none of their objects, runs no destructor, and closes their ports and sockets first of all.
    """
    parent = os.getpid()
    if pid := os.fork():
        return pid
    try:
        _prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
        _prctl(_PR_SET_NAME, name.encode())
        for number in STOP_SIGNALS:  # sent to the whole group, they must leave the parent time to drain the rings
            signal.signal(number, signal.SIG_IGN)
        kept = sorted({0, 1, 2, *keep_fds})
        for low, high in zip(kept, [*kept[1:], _MOST_FDS], strict=True):
            os.closerange(low + 1, high)
        work(lambda: os.getppid() == parent)
    except BaseException:
        os.write(2, traceback.format_exc().encode())
    finally:
        os._exit(1)
