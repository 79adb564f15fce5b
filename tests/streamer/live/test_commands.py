"""The command socket and its client, over real sockets."""

import configparser
import os
import stat
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path

import msgpack
import numpy as np
import pytest
import zmq

from streamer.commander import Commander, CommandError, Reply
from streamer.live.command_socket import CommandSocket
from streamer.live.publisher import Publisher
from streamer.wire.commands import MAX_COMMAND_BYTES, MAX_MARK_LETTERS, NextPatient, PlaceMark, decode_command
from streamer.wire.keys import Security, generate_keys
from tests.streamer.sockets import free_endpoint


@pytest.fixture
def endpoint(tmp_path_factory):
    return f"ipc://{tmp_path_factory.mktemp('c')}/s"


@contextmanager
def serving(endpoint, security=None):
    """Gives the commands that were obeyed."""
    obeyed, stop = [], threading.Event()

    def obey(command):
        if command.run != "r":
            raise CommandError("this was meant for another patient")
        obeyed.append(command)

    def serve():
        while not stop.wait(0.002):
            commands.serve(obey, lambda error: Reply(error=error, bed="bed1", run="r", time_s=1.0))

    with closing(CommandSocket(endpoint, security)) as commands:
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield obeyed
        finally:
            stop.set()
            thread.join()


@contextmanager
def plain(kind, endpoint):
    with zmq.Context() as context, context.socket(kind) as socket:
        socket.linger, socket.rcvtimeo = 0, 60_000
        socket.connect(endpoint)
        yield socket


def mark(text):
    return msgpack.packb({"command": "mark", "run": "r", "text": text, "later": 1})


def test_any_zeromq_client_can_command_and_is_told_what_is_wrong(endpoint):
    refused = [
        ([b"\xc1"], "not a command"),
        ([b"\x91" * 3000], "not a command"),
        ([msgpack.packb({"command": "reboot"})], "reboot"),
        ([msgpack.packb({"command": "next-patient"})], "`run`"),
        ([msgpack.packb({"command": "next-patient", "run": "r", "study_code": "x" * 65})], "at most 64"),
        ([mark("ab").replace(b"ab", b"\xff\xfe")], "not a command"),
        ([mark("a"), b""], "single frame"),
        ([mark("x" * (MAX_MARK_LETTERS + 1))], "at most 200"),
        ([mark("x" * 60_000)], "at most 200"),
        ([mark("a")[:-1] + b"\x91" * 60_000], "not a command"),
        ([mark(" ")], "empty"),
        ([mark("\u200d \u200c")], "empty"),
        *(([mark(f"a{letter}b")], "printable") for letter in "\n\x1b\x14\0\u202e\u2028"),
    ]
    longest = "\U0001f930" * MAX_MARK_LETTERS
    with serving(endpoint) as obeyed, plain(zmq.REQ, endpoint) as client:
        for frames, cause in refused:
            client.send_multipart(frames)
            assert cause in msgpack.unpackb(client.recv())["error"]
        client.send(mark(longest))
        assert msgpack.unpackb(client.recv())["error"] is None
    assert obeyed == [PlaceMark("r", longest)]


def test_damaged_commands_are_refused_or_valid():
    rng, good = np.random.default_rng(0), np.frombuffer(mark("Épidurale"), np.uint8)
    refusals = 0
    for _ in range(2000):
        frame = good[: rng.integers(len(good) // 2, 2 * len(good))].copy()
        frame[rng.integers(len(frame))] = rng.integers(256)
        try:
            assert "\n" not in decode_command(frame.tobytes()).text
        except CommandError:
            refusals += 1
    assert 1000 < refusals < 2000


def test_a_client_that_sends_too_much_and_reads_nothing_is_limited_and_blocks_nobody(endpoint):
    with serving(endpoint) as obeyed, plain(zmq.DEALER, endpoint) as hasty, plain(zmq.DEALER, endpoint) as wordy:
        began = time.monotonic()
        wordy.send_multipart([b"", mark("x" * MAX_COMMAND_BYTES)])
        for _ in range(30):
            hasty.send_multipart([b"", mark("again")])
        assert Commander(endpoint, timeout_s=60).ask().bed == "bed1"
        errors = []
        while hasty.poll(500) or not errors:
            errors.append(msgpack.unpackb(hasty.recv_multipart()[1])["error"])
        allowed = 10 + time.monotonic() - began
    assert 0 < len(obeyed) <= allowed and {command.text for command in obeyed} == {"again"}
    assert any("too many commands" in error for error in errors if error) or len(errors) <= allowed


def test_neither_refused_commands_nor_marks_use_up_the_allowance_of_others(endpoint, monkeypatch):
    monkeypatch.setattr("streamer.live.command_socket._REFILL_S", 1e9)
    commander = Commander(endpoint, timeout_s=60)
    with serving(endpoint) as obeyed:
        for _ in range(12):
            with pytest.raises(CommandError, match="another patient"):
                commander.mark("Late", "former")
        for _ in range(10):
            commander.mark("Fetal movement", "r")
        with pytest.raises(CommandError, match="too many"):
            commander.mark("Fetal movement", "r")
        commander.next_patient("r")
    assert obeyed == [PlaceMark("r", "Fetal movement")] * 10 + [NextPatient("r")]


def test_a_service_that_does_not_answer_costs_the_client_only_its_timeout(endpoint):
    with pytest.raises(CommandError, match="nothing takes commands"):
        Commander(endpoint, timeout_s=0.1).mark("Epidural", "r")
    with closing(CommandSocket(endpoint, None)):
        for run, remedy in (("r", "may still be carried out"), (None, "nothing was changed")):
            with pytest.raises(CommandError, match=f"did not answer.*{remedy}"):
                Commander(endpoint, timeout_s=5).mark("Epidural", run)


def test_over_tcp_only_a_commanders_key_is_obeyed(tmp_path):
    bed, station, nurse = (generate_keys(tmp_path / name) for name in ("bed", "station", "nurse"))
    endpoint = free_endpoint()
    with serving(endpoint, Security(str(bed[1]), [str(station[0])], [str(nurse[0])])) as obeyed:
        for keys, cause in (((), "wants keys"), ((station[1], bed[0]), "not list"), ((nurse[1], nurse[0]), "another")):
            with pytest.raises(CommandError, match=cause):
                Commander(endpoint, *keys, timeout_s=60).mark("No", "r")
        Commander(endpoint, nurse[1], bed[0], timeout_s=60).mark("Yes")
    assert obeyed == [PlaceMark("r", "Yes")]


def test_under_the_units_umask_the_group_may_listen_but_not_command(tmp_path_factory):
    unit = configparser.ConfigParser(strict=False, interpolation=None)
    unit.read(Path(__file__).parents[3] / "deploy" / "fetalmon@.service")
    assert (unit["Service"]["RuntimeDirectory"], unit["Service"]["RuntimeDirectoryMode"]) == ("fetalmon/%i", "0750")
    folder, before = tmp_path_factory.mktemp("u"), os.umask(int(unit["Service"]["UMask"], 8))
    try:
        with closing(CommandSocket(f"ipc://{folder}/c", None)), closing(Publisher(f"ipc://{folder}/p", "bed1")):
            assert [stat.S_IMODE((folder / name).stat().st_mode) for name in "cp"] == [0o600, 0o770]
    finally:
        os.umask(before)
