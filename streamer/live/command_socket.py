"""The socket that takes commands: from whom, and how often. Nothing here waits, whatever a client does."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import msgspec
import zmq

from streamer.live.listener import Listener
from streamer.wire.commands import MAX_COMMAND_BYTES, Ask, Command, CommandError, Reply, decode_command
from streamer.wire.endpoints import socket_path
from streamer.wire.keys import Security

_BURST = 10  # commands of a kind are carried out at once; after those, one in each _REFILL_S
_REFILL_S = 1.0
_REST_S = 0.02  # after any request, even a refused one, so that a flood leaves the main loop its time
_QUEUE = 4  # requests and replies kept for each client


class _Allowance:
    """Of one kind of command. Only those that are carried out use it up, so refused ones keep nobody else out."""

    def __init__(self) -> None:
        self._left, self._at = float(_BURST), time.monotonic()

    @contextmanager
    def spent(self) -> Iterator[None]:
        now = time.monotonic()
        self._left, self._at = min(self._left + (now - self._at) / _REFILL_S, _BURST), now
        if self._left < 1:
            raise CommandError(f"too many commands: {_BURST} are taken at once, then one a second; send it again")
        yield
        self._left -= 1


class CommandSocket:
    """On ipc:// it admits the service's own user, and on tcp:// the keys of the `commanders`."""

    def __init__(self, endpoint: str, security: Security | None) -> None:
        self._listener = Listener(zmq.REP, MAX_COMMAND_BYTES)
        self._socket = self._listener.socket
        self._allowances: dict[type, _Allowance] = defaultdict(_Allowance)  # marks never keep the next patient out
        self._rested_at = 0.0
        try:
            self._socket.rcvhwm = self._socket.sndhwm = _QUEUE
            if not socket_path(endpoint):
                if security is None:
                    raise ValueError("commands over TCP need keys")
                self._listener.require_keys(security.key, security.commanders, "commander", final=True)
            self._listener.bind(endpoint, "take commands", owner_only=True)
        except BaseException:
            self.close()
            raise

    def watched(self, timeout_s: float) -> tuple[list[zmq.Socket], float]:
        """The sockets that are worth waking for, and for how long."""
        if (rest_s := self._rested_at - time.monotonic()) > 0:
            return [], min(timeout_s, rest_s)
        return [self._socket, *self._listener.handshakes], timeout_s

    def serve(self, obey: Callable[[Command], None], reply: Callable[[str | None], Reply]) -> None:
        """Take one request, if there is one. `obey` raises CommandError to refuse, and `reply` is given the reason."""
        if time.monotonic() < self._rested_at:
            return
        self._listener.admit()
        try:
            frames = self._socket.recv_multipart(zmq.DONTWAIT)
        except zmq.Again:
            return
        refusal = None
        try:
            if len(frames) != 1:
                raise CommandError("a command is a single frame")
            if not isinstance(command := decode_command(frames[0]), Ask):
                with self._allowances[type(command)].spent():
                    obey(command)
        except CommandError as error:
            refusal = str(error)
        self._socket.send(msgspec.msgpack.encode(reply(refusal)), zmq.DONTWAIT)  # dropped if nobody reads it
        self._rested_at = time.monotonic() + _REST_S

    def close(self) -> None:
        self._listener.close()
