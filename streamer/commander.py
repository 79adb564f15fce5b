"""Sends commands to one service.

>>> commander = Commander("ipc:///run/fetalmon/bed1/commands")
>>> commander.mark("Epidural")
>>> commander.next_patient(commander.ask().run, study_code="S-017")
"""

import time
from pathlib import Path

import msgspec
import zmq

from streamer.wire.commands import (
    MAX_COMMAND_BYTES,
    Ask,
    Command,
    CommandError,
    NextPatient,
    PlaceMark,
    Reply,
    check_command,
)
from streamer.wire.connecting import Connections, key_pair
from streamer.wire.endpoints import check_endpoint, socket_path
from streamer.wire.keys import read_public_key

__all__ = ["CommandError", "Commander", "Reply"]

_POLL_MS = 20


class Commander:
    """Each call makes its own connection and waits for the reply, so any thread may call, and nothing is left queued.

    A tcp:// endpoint needs `key`, your .key_secret file, and `server_key`, the service's .key file. An ipc:// endpoint
    admits the user who runs the service, and the keys are not used.
    """

    def __init__(
        self,
        endpoint: str,
        key: Path | str | None = None,
        server_key: Path | str | None = None,
        timeout_s: float = 3.0,
    ) -> None:
        check_endpoint(endpoint)
        self._endpoint, self._timeout_s = endpoint, timeout_s
        if socket_path(endpoint):
            key = server_key = None
        self._pair = key_pair(key, server_key is not None)
        self._server_key = None if server_key is None else read_public_key(Path(server_key))

    def ask(self) -> Reply:
        """The bed's name, run and study code."""
        return self._send(Ask())

    def mark(self, text: str, run: str | None = None) -> Reply:
        """Mark the present moment. With `run`, only if that is still the bed's run."""
        check_command(PlaceMark("", text))
        return self._send(PlaceMark(self.ask().run if run is None else run, text))

    def next_patient(self, run: str, study_code: str | None = None) -> Reply:
        """End this run, which must be the bed's present one, and begin another patient's."""
        return self._send(NextPatient(run, study_code or None))

    def _send(self, command: Command) -> Reply:
        check_command(command)
        context = zmq.Context()
        socket = context.socket(zmq.REQ)
        try:
            socket.maxmsgsize, socket.immediate = MAX_COMMAND_BYTES, True
            connections = Connections(socket, self._pair)
            connections.connect(self._endpoint, self._server_key)
            deadline = time.monotonic() + self._timeout_s
            if not self._await(socket, zmq.POLLOUT, connections, deadline):
                owner = ", and that you are the user who runs it" if socket_path(self._endpoint) else ""
                remedy = f"check that the service runs, that its rig file has this as `commands`{owner}"
                raise CommandError(f"nothing takes commands at {self._endpoint}; {remedy}")
            socket.send(msgspec.msgpack.encode(command), zmq.DONTWAIT)
            if not self._await(socket, zmq.POLLIN, connections, deadline):
                raise zmq.Again
            reply = msgspec.msgpack.decode(socket.recv(), type=Reply)
        except (zmq.Again, msgspec.DecodeError) as error:
            remedy = "the command may still be carried out, so look before you send it again"
            if isinstance(command, Ask):
                remedy = "nothing was changed, and the service may still be starting, so try again"
            raise CommandError(f"{self._endpoint} did not answer in {self._timeout_s:g} s; {remedy}") from error
        finally:
            context.destroy(linger=0)
        if reply.error:
            raise CommandError(reply.error)
        return reply

    def _await(self, socket: zmq.Socket, event: int, connections: Connections, deadline: float) -> bool:
        while not socket.poll(_POLL_MS, event):
            if problem := connections.problems().get(self._endpoint):
                raise CommandError(f"{self._endpoint}: {problem}")
            if time.monotonic() > deadline:
                return False
        return True
