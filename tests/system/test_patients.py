"""From one patient to the next on a running service: commands, marks, and what the recordings keep."""

import itertools
import os
import signal
import stat
import subprocess
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import edfio
import numpy as np
import psutil
import pytest

import streamer
from drivers.boards.emulator import Emulator
from drivers.files import open_recording
from drivers.simulator import Simulator
from streamer.commander import Commander, CommandError
from streamer.config.rig import load_rig
from streamer.subscriber import Subscriber
from streamer.wire.keys import generate_keys
from tests.streamer.sockets import free_endpoint, wait_until
from tests.system.running import FETALMON, START_S, Running, fetalmon, gone, refusal, table
from tests.system.test_run import SCENARIO, shown, write_rig
from tests.systems import hiding

MARKUP = '=<img src=x onerror="alert(1)"> [red]Zoë’s\u00a0épidurale, 5 ml'
CODE = "../<b>S 017</b>"
FIRST_BPM, NEXT_BPM = 100, 150


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """A patient with a low rate and a mark, then one with a normal rate, without the calls that macOS lacks."""
    folder = tmp_path_factory.mktemp("n")
    rig, endpoint = write_rig(folder, record="nights", commands="ipc://commands", disk_warning_hours=1e12)
    rig.write_text(rig.read_text() + "[alarms]\nlow_delay_s = 1\n")
    patients = [Simulator(replace(SCENARIO, fetal_bpm=bpm), seed=bpm) for bpm in (FIRST_BPM, NEXT_BPM)]
    commander = Commander(f"ipc://{folder}/commands", timeout_s=60)
    with (
        Emulator(load_rig(rig).board[0], lambda count: patients[0].read(count)),
        Running(["run", rig], endpoint, hiding("macos")) as service,
    ):
        service.wait_for("alarm", lambda alarm: alarm["name"] == "low-rate")
        assert stat.S_IMODE((folder / "commands").stat().st_mode) == 0o600
        assert "bed1: marked at" in fetalmon("mark", rig, MARKUP)
        assert "--yes" in refusal("next-patient", rig)
        assert "has begun" not in answering("n", "next-patient", rig)
        first, workers = commander.ask().run, service.children()
        assert {message.run for message in service.messages} == {first}

        patients.pop(0)
        assert "has begun" in answering("y", "next-patient", rig, "--study-code", CODE)
        for late in (lambda: commander.next_patient(first), lambda: commander.mark("Hers", first)):
            with pytest.raises(CommandError, match="another bed or patient"):
                late()
        wait_until(lambda: all(map(gone, workers)), "the first patient's workers to end")
        service.wait_for("rate", lambda rate: rate["patient"] and shown(rate))
        service.wait_for("wave")
        with Subscriber(endpoint, kinds=["status"]) as newcomer:
            joined = newcomer.receive(60).body
        assert service.stop() == 0
        assert "Traceback" not in service.output and "restarting" not in service.output
    runs = [list(messages) for _, messages in itertools.groupby(service.messages, lambda message: message.run)]
    files = sorted((folder / "nights").iterdir())
    return SimpleNamespace(runs=runs, files=files, joined=joined)


def answering(answer, *arguments):
    terminal, its_end = os.openpty()
    try:
        os.write(terminal, f"{answer}\n".encode())
        return subprocess.run([FETALMON, *map(str, arguments)], stdin=its_end, capture_output=True, text=True).stdout
    finally:
        os.close(terminal)
        os.close(its_end)


def bodies(messages, kind):
    return [message.body for message in messages if message.kind == kind]


def test_the_next_patient_is_a_new_run_with_nothing_of_the_last(night):
    first, second = night.runs
    assert {message.patient for message in first} == {None}
    assert {message.patient for message in second} == {night.joined["patient"]} != {None}
    assert (night.joined["study_code"], night.joined["commands"]) == (CODE, True)
    assert not any(message.missed for message in first + second)

    assert not shown(bodies(first, "rate")[-1])
    assert not any({alarm["name"]: alarm["active"] for alarm in bodies(first, "alarm")}.values())
    opening = second[0]
    assert (opening.kind, opening.seq, opening.time_s, opening.body["state"]) == ("rate", 0, 0, "starting")
    assert all(abs(rate["fetal_bpm"] - NEXT_BPM) < 15 for rate in filter(shown, bodies(second, "rate")))
    assert "low-rate" not in {alarm["name"] for alarm in bodies(second, "alarm")}
    assert not bodies(second, "mark")
    assert bodies(second, "raw")[0]["time_s"] == bodies(second, "wave")[0]["time_s"] == 0
    assert bodies(second, "raw")[0]["unix_s"] > first[-1].unix_s - 1


def test_each_patient_has_a_finished_recording_that_gives_her_live_beats(night):
    first, second = map(open_recording, night.files)
    assert (first.notes, first.study_code, second.notes, second.study_code) == ((), None, (), CODE)
    assert night.files[1].name.endswith("Z-b-S-017-b.mcap")
    assert not second.marks()
    expected = list(streamer.analyze(night.files[1], separator="none").beats.time_s)
    assert len(expected) > 10
    assert [beat["time_s"] for beat in bodies(night.runs[1], "beat")] == pytest.approx(expected, abs=1e-4)


def test_a_mark_stays_text_in_the_messages_a_replay_and_edf(night, tmp_path):
    (mark,) = bodies(night.runs[0], "mark")
    assert mark["text"] == MARKUP

    fetalmon("export", night.files[0], "--out", tmp_path / "night.edf", env=hiding("windows"))
    (note,) = (note for note in edfio.read_edf(tmp_path / "night.edf").annotations if "gap" not in note.text)
    assert (note.text, note.onset) == (MARKUP, pytest.approx(mark["time_s"], abs=1e-5))

    endpoint, length_s = free_endpoint(), open_recording(night.files[0]).duration_s
    options = ["--speed", 50, "--loop", "--separator", "none", "--wait-for-subscriber", "--publish", endpoint]
    with Running(["replay", night.files[0], *options], endpoint) as replay:
        replay.wait_for("mark", lambda again: again["seq"] == 1, since=0)
    played = [(again["text"], again["time_s"]) for again in replay.bodies("mark")[:2]]
    assert played == [(MARKUP, pytest.approx(mark["time_s"] + lap * length_s)) for lap in (0, 1)]
    assert not any(status["commands"] for status in replay.bodies("status"))


@pytest.mark.parametrize("patient", [0, 1])
def test_the_audit_has_every_rate_and_alarm_as_it_was_published(night, tmp_path, patient):
    fetalmon("audit", night.files[patient], "--out", tmp_path / "audit.csv", env=hiding("windows"))
    rows, messages = table(tmp_path / "audit.csv"), night.runs[patient]
    rates = [(rate["time_s"], rate["fetal_bpm"] or 0) for rate in bodies(messages, "rate")]
    kept = [(float(row["time_s"]), float(row["fetal_bpm"] or 0)) for row in rows if row["event"] == "rate"]
    np.testing.assert_allclose(kept[-len(rates) :], rates, atol=0.006)  # the first went out before anybody listened
    assert [row["text"] for row in rows if row["event"] == "mark"] == [f"'{' '.join(MARKUP.split())}"][patient:]
    low = [(row["event"], float(row["time_s"])) for row in rows if row["alarm"] == "low-rate"]
    heard = [alarm for alarm in bodies(messages, "alarm") if alarm["name"] == "low-rate"]
    assert low[:1] + low[-1:] == [
        ("alarm-on" if alarm["active"] else "alarm-off", alarm["time_s"]) for alarm in heard[:1] + heard[-1:]
    ]


def test_a_disk_that_will_not_last_is_announced_while_the_recording_goes_on(night):
    for messages in night.runs:
        alarm = next(alarm for alarm in bodies(messages, "alarm") if alarm["name"] == "disk-nearly-full")
        assert (alarm["active"], alarm["priority"]) == (True, "technical")
        recording = bodies(messages, "status")[-1]["recording"]
        assert recording["state"] == "recording" and recording["left_s"] > 0


def test_only_a_commander_commands_and_a_hung_recorder_does_not_hold_up_the_next_patient(tmp_path):
    names = ("bed", "station", "nurse")
    (bed_key, _), (_, station), (_, nurse) = (generate_keys(tmp_path / name) for name in names)
    commands = free_endpoint()
    rig, endpoint = write_rig(tmp_path, separators=[], record="nights", commands=commands)
    keys = '[security]\nkey = "bed.key_secret"\nclients = ["station.key"]\ncommanders = ["nurse.key"]\n'
    rig.write_text(rig.read_text() + keys)
    with (
        Emulator(load_rig(rig).board[0], Simulator(SCENARIO).read),
        Running(["run", rig], endpoint, key=station, server_keys=[bed_key]) as service,
    ):
        service.wait_for("status", lambda status: status["recording"]["path"])
        assert "does not list your key" in refusal("mark", rig, "No", "--key", station, "--server-key", bed_key)
        assert "wants keys" in refusal("next-patient", commands, "--yes")

        recorder = psutil.Process(service.worker("recorder")["pid"])
        recorder.send_signal(signal.SIGSTOP)
        fetalmon("next-patient", rig, "--yes", "--key", nurse, "--server-key", bed_key)
        service.wait_for("status", lambda status: status["patient"] and status["recording"]["path"])
        assert not gone(recorder)
        recorder.send_signal(signal.SIGCONT)
        wait_until(lambda: gone(recorder), "the recorder to finish")
        assert service.stop() == 0
    assert len({message.run for message in service.messages}) == 2 and not service.bodies("mark")
    assert [open_recording(path).notes for path in (tmp_path / "nights").iterdir()] == [(), ()]


def test_a_log_that_is_full_stalls_neither_the_rate_nor_the_next_patient(tmp_path):
    rig, endpoint = write_rig(tmp_path, separators=[], commands="ipc://commands")
    commander, (unread, log) = Commander(f"ipc://{tmp_path}/commands", timeout_s=60), os.pipe()
    os.set_blocking(log, False)
    os.write(log, bytes(2**20))
    os.set_blocking(log, True)
    with (
        Emulator(load_rig(rig).board[0], Simulator(SCENARIO).read),
        Subscriber(endpoint, kinds=["rate"]) as rates,
        subprocess.Popen([FETALMON, "run", rig], stderr=log) as service,
    ):
        try:
            assert rates.receive(START_S)
            commander.next_patient(commander.ask().run)
            wait_until(lambda: (rate := rates.receive(1)) and rate.patient and shown(rate.body), "her rate")
            service.terminate()
            assert service.wait(60) == 0
        finally:
            service.kill()
            os.close(unread)
            os.close(log)


def test_a_recording_of_the_last_release_has_nothing_to_audit(tmp_path):
    old = Path(__file__).parents[1] / "drivers/files/version1.mcap"
    assert "made before recordings kept" in refusal("audit", old, "--out", tmp_path / "audit.csv")
    assert not list(tmp_path.iterdir())
    assert (open_recording(old).marks(), open_recording(old).study_code) == ((), None)
