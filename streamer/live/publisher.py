"""The socket that subscribers listen to: how messages are numbered, and how much is kept for a slow reader."""

import uuid
from collections import Counter
from collections.abc import Sequence
from typing import Any

import zmq

from streamer.live.listener import Listener
from streamer.wire.frames import encode, to_body, topic
from streamer.wire.keys import Security
from streamer.wire.messages import Payload

QUEUE_MESSAGES = 400  # messages kept for a subscriber that does not read: 10 to 20 s of a live bed
_KERNEL_BYTES = 2**15  # left to itself the kernel would keep minutes of stale messages more
_MAX_INBOUND_BYTES = 1024  # subscribers send only handshakes and topics


class Publisher:
    """Sending never waits: a subscriber whose queue is full loses messages, and sees that by `seq`."""

    def __init__(self, endpoint: str, bed: str, security: Security | None = None, queue: int = QUEUE_MESSAGES) -> None:
        self.subscribed = False
        self.run = uuid.uuid4().hex
        self._bed = bed
        self._patient: str | None = None
        self._sent: Counter[bytes] = Counter()
        self._listener = Listener(zmq.XPUB, _MAX_INBOUND_BYTES)
        self._socket = self._listener.socket
        try:
            self._socket.sndhwm, self._socket.sndbuf = queue, _KERNEL_BYTES
            if security:
                self._listener.require_keys(security.key, security.clients, "client", final=False)
            self._listener.bind(endpoint, "publish")
        except BaseException:
            self.close()
            raise

    def next_patient(self) -> None:
        """What is sent from now on is a new run, and another patient's."""
        self.run, self._patient = uuid.uuid4().hex, uuid.uuid4().hex
        self._sent.clear()

    def send(self, payload: Payload, unix_s: float) -> None:
        head = topic(payload.KIND, self._bed, *payload.subtopics)
        body = to_body(payload, self._bed, self.run, self._sent[head], unix_s, self._patient)
        self._sent[head] += 1
        packed = encode(body)
        self._socket.send(head, zmq.SNDMORE)  # not send_multipart, whose checks cost more than the sending
        self._socket.send(packed)

    def serve(self, timeout_s: float, wake_fd: int, others: Sequence[zmq.Socket] = ()) -> bool:
        """Admit subscribers until something happens or time is up. Gives whether one of the `others` is readable."""
        watched: list[Any] = [
            (each, zmq.POLLIN) for each in (self._socket, wake_fd, *self._listener.handshakes, *others)
        ]
        ready = dict(zmq.zmq_poll(watched, max(1, round(1000 * timeout_s))))
        if self._socket in ready and self._socket.recv()[:1] == b"\x01":
            self.subscribed = True
        if any(each in ready for each in self._listener.handshakes):
            self._listener.admit()
        return any(each in ready for each in others)

    def close(self, linger_s: float = 0) -> None:
        """Wait at most this long for the subscribers to take what is queued."""
        self._listener.close(linger_s)
