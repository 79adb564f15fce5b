"""Gets the kernels ready before any sample waits for them. Numba compiles only those that are not in its cache."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from numba.core import event

from dsp import tracker
from dsp.separators import warm
from dsp.step import Channel

_NOTICE = "fetalmon: compiling the signal processing for this machine, which takes about a minute and is done once"


class _CompileListener(event.Listener):  # type: ignore[misc]
    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback

    def on_start(self, _: object) -> None:
        self._callback()

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def on_compile(callback: Callable[[], None]) -> Iterator[None]:
    """Call back at the start of each compilation."""
    with event.install_listener("numba:compile", _CompileListener(callback)):
        yield


def warm_up(channels: Sequence[Channel], separators: Sequence[str]) -> None:
    """Load or compile every kernel that a run needs, and tell the user if there is something to wait for."""
    announced = False

    def announce() -> None:
        nonlocal announced
        if not announced:
            print(_NOTICE, file=sys.stderr, flush=True)
        announced = True

    with on_compile(announce):
        tracker.warm_up(channels)
        for name in separators:
            warm.warm_up(name, channels)
