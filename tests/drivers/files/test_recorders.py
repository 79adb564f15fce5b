"""What LabChart, AcqKnowledge and LabRecorder save, built here to their formats."""

import gzip
import struct

import numpy as np
import pytest
import scipy.io

import streamer
from drivers.errors import InputError
from drivers.files import open_recording
from drivers.simulator import Scenario, simulate
from tests.drivers.files.samples import NAMES, noise, read

VALUES = np.nan_to_num(noise(1000))
UNKNOWN_PAUSE = np.full((2500, 3), np.nan)
GAP = np.full((1500, 3), np.nan)


def described(recording):
    return [(s.name, s.unit, s.rate_hz) for s in recording.signals]


def tone(rate_hz, seconds, start_s=0.0):
    return np.sin(2 * np.pi * 5 * (start_s + np.arange(round(seconds * rate_hz)) / rate_hz))


def labchart(values, at_s=0, *, rate_hz=500, before="{:g}".format, unit="mV", names=NAMES, interval=None):
    head = [
        f"Interval=\t{interval or f'{1 / rate_hz} s'}",
        *[f"ExcelDateTime=\t{45292.5 + (at_s or 0) / 86400:.16e}\t01/01/2024 12:00:00"] * (at_s is not None),
        "TimeFormat=\tStartOfBlock",
        "DateFormat=\t",
        "\t".join(["ChannelTitle=", *names]),
        "Range=" + f"\t2.000 {unit}" * len(names),
        "UnitName=" + "\t*" * len(names),
    ]
    rows = ["\t".join([*([before(i / rate_hz)] if before else []), *map(str, row)]) for i, row in enumerate(values)]
    rows[0] += "\t#* start, x=1\t#2 second"
    rows[-9] += "\t#1 kick"
    return "\r\n".join([*head, *rows, ""])


LABCHART = {
    "plain": labchart(VALUES),
    "no-time": labchart(VALUES, before=None),
    "milliseconds": labchart(VALUES, interval="2 ms"),
    "selection": labchart(VALUES, before=lambda t: f"{432 + t:.3f}"),
    "past-a-minute": labchart(VALUES, before=lambda t: f"{59 + t:.3f}" if t < 1 else f"1:{t - 1:06.3f}"),
    "time-of-day": labchart(VALUES, before="12:00:{:06.3f}".format),
    "dated": labchart(VALUES, before="{:g}\t01/01/2024".format),
    "decimal-comma": labchart(VALUES).replace(".", ","),
    "quoted-titles": labchart(VALUES, names=[f'"{name}"' for name in NAMES]),
    "saved-as-csv": labchart(VALUES).replace("\t", ","),
}


@pytest.mark.parametrize("way", LABCHART)
def test_labchart_text(tmp_path, way):
    (tmp_path / "x.txt").write_text(LABCHART[way], newline="")
    recording, values = read(tmp_path / "x.txt")
    assert described(recording) == [(name, "mV", 500) for name in NAMES]
    np.testing.assert_array_equal(values, VALUES)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_labchart_blocks_keep_their_pause_and_may_change_range(tmp_path, encoding, monkeypatch):
    monkeypatch.setattr("drivers.files.text.lines.BATCH_CHARS", 5000)
    text = labchart(VALUES, unit="µV") + labchart(VALUES / 1000, 5) + labchart(VALUES[:, 2:], 7, names=NAMES[2:])
    (tmp_path / "x.txt").write_text(text, encoding, newline="")
    recording, values = read(tmp_path / "x.txt")
    assert described(recording) == [(name, "µV", 500) for name in NAMES]
    np.testing.assert_allclose(values, np.concatenate([VALUES, GAP, VALUES, VALUES * [np.nan, np.nan, 1000]]))


def test_labchart_blocks_are_placed_by_the_time_of_day_if_their_date_is_rounded(tmp_path):
    heads = (f"ExcelDateTime=\t4.5292e+04\t1/1/2024 {clock}\n" for clock in ("11:59:58.5 AM", "12:00:03.5 PM"))
    (tmp_path / "x.txt").write_text("".join(head + labchart(VALUES, None) for head in heads))
    np.testing.assert_array_equal(read(tmp_path / "x.txt")[1], np.concatenate([VALUES, GAP, VALUES]))


def test_labchart_blocks_of_different_rates_meet_at_the_fastest(tmp_path):
    slow, fast = (tone(hz, 2, start_s)[:, None] for hz, start_s in ((200, 0), (1000, 2)))
    (tmp_path / "x.txt").write_text(
        labchart(slow, rate_hz=200, names=["a"]) + labchart(fast, 2, rate_hz=1000, names=["a"])
    )
    np.testing.assert_allclose(read(tmp_path / "x.txt")[1][:, 0], tone(1000, 4), atol=0.14)


def test_labchart_blocks_without_a_clock_are_kept_apart_by_a_gap_and_days_apart_refused(tmp_path):
    (tmp_path / "x.txt").write_text(labchart(VALUES, None) * 2)
    recording, values = read(tmp_path / "x.txt")
    np.testing.assert_array_equal(values, np.concatenate([VALUES, UNKNOWN_PAUSE, VALUES]))
    assert "how long the recorder paused between its blocks at 2.0 s" in recording.notes[-1]
    (tmp_path / "x.txt").write_text(labchart(VALUES) + labchart(VALUES, 90_002))
    with pytest.raises(InputError, match="jumps by 90000 s before block 2"):
        read(tmp_path / "x.txt")


def test_labchart_blocks_whose_rounded_times_overlap_are_not_closed_up(tmp_path):
    (tmp_path / "x.txt").write_text(labchart(VALUES) + labchart(VALUES, 1.5))
    np.testing.assert_array_equal(read(tmp_path / "x.txt")[1], np.concatenate([VALUES, GAP[:250], VALUES]))


def test_no_rate_is_carried_across_a_pause_of_unknown_length(tmp_path):
    blocks = [simulate(Scenario(rate_hz=500, abdominal=3, fetal_bpm=bpm), 20, 1).samples for bpm in (160, 115)]
    (tmp_path / "x.txt").write_text("".join(labchart(block, None, unit="µV") for block in blocks), "utf-8")
    rate = streamer.analyze(tmp_path / "x.txt", abdominal="1-3", separator="none").rates
    later = rate.fetal_bpm[rate.time_s > 21]
    assert np.isfinite(later).sum() > 40 and np.nanmax(np.abs(later - 115)) < 12


@pytest.mark.parametrize("version", "45")
def test_labchart_matlab_with_blocks_rates_and_an_empty_channel(tmp_path, version):
    lead, belt = np.arange(1000, dtype=np.int16), np.arange(8, dtype=np.int16)
    variables = {
        "data": np.concatenate([lead, belt, -lead]),
        "datastart": [[1, 1009], [-1, -1], [1001, -1]],
        "dataend": [[1000, 2008], [-1, -1], [1008, -1]],
        "samplerate": [[500, 500], [0, 0], [4, 0]],
        "titles": ["Abdomen 1", "Channel 2", "Toco"],
        "unittext": ["V", "mmHg"],
        "unittextmap": [[1, 1], [-1, -1], [2, -1]],
        "scaleunits": [[1e-6, 2e-6], [0, 0], [0.5, 0]],
        "scaleoffset": [[0, 0], [0, 0], [10, 0]],
        "blocktimes": [739252.5, 739252.5 + 5 / 86400],
    }
    scipy.io.savemat(tmp_path / "x.mat", {name: np.array(value) for name, value in variables.items()}, format=version)
    recording, values = read(tmp_path / "x.mat")
    assert described(recording) == [("Abdomen 1", "V", 500), ("Toco", "mmHg", 4)]
    np.testing.assert_allclose(values[:, 0], np.r_[1e-6 * lead, GAP[:, 0], -2e-6 * lead])
    np.testing.assert_allclose(values[:, 1], np.r_[(belt.repeat(125) + 10) / 2, np.full(2500, np.nan)])


def test_labchart_matlab_with_variables_for_each_block(tmp_path):
    block = {"data": VALUES.T, "titles": NAMES, "units": ["mV"] * 3, "ticktimes": np.arange(1000) / 500}
    scipy.io.savemat(tmp_path / "x.mat", {f"{name}_block{n}": value for name, value in block.items() for n in (1, 2)})
    recording, values = read(tmp_path / "x.mat")
    assert described(recording) == [(name, "mV", 500) for name in NAMES]
    np.testing.assert_array_equal(values, np.concatenate([VALUES, UNKNOWN_PAUSE, VALUES]))


@pytest.mark.parametrize("time", [None, ("sec", 1), ("min", 60), ("milliSec", 1e-3), ("microSec", 1e-6), ("hrs", 3600)])
@pytest.mark.parametrize(("delimiter", "count"), [("\t", "1000"), (",", "1000 samples"), (" ", "1000"), ("\t", None)])
def test_biopac_text(tmp_path, time, delimiter, count):
    head = ["study.acq", "Recording on: 2024-01-01 10:00:00.000", "2 msec/sample", "3 channels"]
    head += [line for name in NAMES for line in (name, "Volts")]
    rows = [[*(time or [])[:1], "CH1", "CH2", "CH40"], *[[""] * bool(time) + [count] * 3] * bool(count)]
    rows += [[*([f"{i / 500 / time[1]:.6g}"] if time else []), *map(str, row)] for i, row in enumerate(VALUES)]
    (tmp_path / "x.txt").write_text("\n".join([*head, *(delimiter.join(row) + delimiter for row in rows), ""]))
    recording, values = read(tmp_path / "x.txt")
    assert described(recording) == [(name, "Volts", 500) for name in NAMES]
    np.testing.assert_array_equal(values, VALUES)


def test_biopac_matlab(tmp_path):
    variables = {"data": VALUES, "isi": 0.5, "isi_units": "ms", "labels": NAMES, "units": ["mV"] * 3, "start_sample": 0}
    scipy.io.savemat(tmp_path / "x.mat", variables)
    assert described(read(tmp_path / "x.mat")[0]) == [(name, "mV", 2000) for name in NAMES]


def acq():
    """Revision 38: a lead at 500 Hz, one at half that, and two segments."""
    data = struct.pack("<hIihhhd", 0, 38, 3000, 2, 0, 0, 2.0).ljust(3000, b"\0")
    for number, (name, count, divider) in enumerate([(b"Abdomen 1", 1000, 1), (b"Toco", 500, 2)]):
        data += struct.pack("<ih40s22x20siddh140xh", 252, number, name, b"mV", count, 0.5, 3.0, number, divider)
    data += struct.pack("<hh", 4, 0) + struct.pack("<hh", 2, 2) * 2
    data += b"".join(struct.pack("<3h", i, 7, i + 1) for i in range(0, 1000, 2))
    markers = b"".join(struct.pack("<i3hh10s", at, 0, 0, 0, 9, b"Segment 1") for at in (0, 600))
    return data + struct.pack("<ii", len(markers), 2) + markers


def test_acq_with_two_rates_and_segments_and_cut_short(tmp_path, capfd):
    (tmp_path / "x.acq").write_bytes(acq())
    recording, values = read(tmp_path / "x.acq")
    assert described(recording) == [("Abdomen 1", "mV", 500), ("Toco", "mV", 250)]
    np.testing.assert_array_equal(values[:, 0], np.insert(np.arange(1000) / 2 + 3, 600, UNKNOWN_PAUSE[:, 0]))
    np.testing.assert_allclose(values[np.r_[:560, 3140:3500], 1], 6.5)
    assert np.isnan(values[600:3100]).all()
    assert "between its segments at 1.2 s" in recording.notes[0]
    (tmp_path / "x.acq").write_bytes(acq()[:-655])
    recording, shorter = read(tmp_path / "x.acq")
    np.testing.assert_array_equal(shorter.T, [np.arange(798) / 2 + 3, np.full(798, 6.5)])
    assert "cut short" in recording.notes[0] and "pauses" in recording.notes[0]
    assert capfd.readouterr() == ("", "")


def chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def stream(number, name, rate_hz, times_s, values, labels=(), offsets=()):
    channels = "".join(f"<channel><label>{label}</label><unit>microvolts</unit></channel>" for label in labels)
    info = (
        f"<name>{name}</name><channel_count>{values.shape[1]}</channel_count><nominal_srate>{rate_hz}</nominal_srate>"
    )
    info += f"<channel_format>double64</channel_format><desc><channels>{channels}</channels></desc>"
    key = struct.pack("<I", number)
    data = chunk(2, key + f"<info>{info}</info>".encode())
    data += b"".join(chunk(4, key + struct.pack("<dd", *offset)) for offset in offsets)
    rows = [b"\x08" + row.tobytes() for row in np.column_stack([times_s, values])]
    parts = (rows[at : at + 100] for at in range(0, len(rows), 100))
    return data + b"".join(chunk(3, key + struct.pack("<BI", 4, len(part)) + b"".join(part)) for part in parts)


def xdf(*streams):
    return b"XDF:" + chunk(1, b"<info><version>1.0</version></info>") + b"".join(streams)


def read_xdf(folder, *streams):
    (folder / "x.xdf").write_bytes(xdf(*streams))
    return read(folder / "x.xdf")


def test_xdf_keeps_short_losses_and_pauses(tmp_path):
    kept, values = np.r_[0:500, 501:900, 950:1500, 2600:3000], np.nan_to_num(noise())
    marks = stream(2, "marks", 0, [1.0, 2.0], np.ones((2, 1)))
    recording, found = read_xdf(tmp_path, marks, stream(1, "amp", 500, 50 + kept / 500, values[kept], NAMES))
    assert described(recording) == [(name, "microvolts", 500) for name in NAMES]
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(found[:, 0])), kept)
    np.testing.assert_array_equal(found[kept], values[kept])
    assert "marks" in recording.notes[0]


def test_xdf_jitter_is_no_gap_and_a_loss_within_it_is(tmp_path):
    kept = np.r_[0:3000, 3200:6000]
    times_s = kept / 500 + np.random.default_rng(0).exponential(0.008, 300)[kept // 20]
    recording, found = read_xdf(tmp_path, stream(1, "amp", 500, times_s, np.ones((len(kept), 1))))
    assert recording.signals[0].rate_hz == 500
    assert np.flatnonzero(np.isnan(found))[0] == 3000
    assert np.isnan(found).sum() == pytest.approx(200, abs=1)


def test_xdf_streams_stay_in_step_across_clocks(tmp_path):
    """The microphone starts later, on a computer whose clock is 1000 s off, and its crystal runs 0.5 % fast."""
    ecg = stream(1, "amp", 500, np.arange(5000) / 500, np.tile(tone(500, 10)[:, None], 2), ["a", "b"])
    offsets = [(1001, -1000), (1006, -1000)]
    sound = stream(2, "mic", 1000, 1001 + np.arange(8040) / 1005, tone(1005, 8, 1)[:, None], ["a"], offsets)
    recording, found = read_xdf(tmp_path, ecg, sound)
    assert [(s.name, s.rate_hz) for s in recording.signals] == [("amp a", 500), ("b", 500), ("mic a", 1000)]
    assert np.isnan(found[:1000, 2]).all() and np.isnan(found[9000:, 2]).all()
    np.testing.assert_allclose(found[1005:8995, 2], found[1005:8995, 0], atol=0.01)


def test_xdf_across_a_clock_reset_and_a_restarted_sender(tmp_path):
    times_s = np.arange(1000) / 500
    offsets = [(900 + t, -800) for t in (0, 1, 2)] + [(10 + t, 95) for t in (0, 1, 2)]
    reset = stream(1, "amp", 500, np.r_[900 + times_s, 10 + times_s], np.tile(VALUES, (2, 1)), NAMES, offsets)
    found = read_xdf(tmp_path, reset, stream(2, "amp", 500, 110 + times_s, VALUES, NAMES))[1]
    np.testing.assert_array_equal(found, np.concatenate([VALUES, GAP, VALUES, GAP, VALUES]))


@pytest.mark.parametrize("cut", [1, 40, 3309, 3312, 3315])
@pytest.mark.parametrize("name", ["x.xdf", "x.xdfz"])
def test_xdf_cut_short_anywhere_gives_its_whole_chunks(tmp_path, cut, name, capfd):
    data = xdf(stream(1, "amp", 500, np.arange(1000) / 500, VALUES))[:-cut]
    (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith("z") else data)
    recording, found = read(tmp_path / name)
    np.testing.assert_array_equal(found, VALUES[:900])
    assert "cut short" in recording.notes[0]
    assert capfd.readouterr() == ("", "")


def test_xdf_that_states_no_rate_has_it_measured(tmp_path):
    recording, found = read_xdf(tmp_path, stream(1, "amp", 0, np.arange(1000) / 500, VALUES))
    assert recording.signals[0].rate_hz == 500
    np.testing.assert_array_equal(found, VALUES)


def test_xdf_without_samples_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"no stream of numbers at a regular rate \(only marks\)"):
        read_xdf(tmp_path, stream(2, "marks", 0, [1.0, 2.0], np.ones((2, 1))))


DAMAGED = {
    "x.acq": acq(),
    "x.xdf": xdf(stream(1, "amp", 500, np.arange(30) / 500, VALUES[:30], NAMES, [(0, 1), (5, 1)])),
    "labchart.txt": (labchart(VALUES[:12]) + labchart(VALUES[:12], 3)).encode(),
    "biopac.txt": b"x.acq\n2 msec/sample\n2 channels\na\nmV\nb\nmV\nsec\tCH1\tCH2\t\n\t4\t4\t\n"
    + b"".join(b"0.00%d\t1.5\t2\t\n" % (2 * i) for i in range(5)),
    "gui.txt": b"%OpenBCI Raw EEG Data\n%Sample Rate = 250 Hz\n"
    + b"".join(b"%d, 1.5, 2, 3, 4, 0, 0, 0, 12:00:00.%03d, 1700000000%03d\n" % (i, 4 * i, 4 * i) for i in range(12)),
}


@pytest.mark.parametrize("name", DAMAGED)
def test_damage_is_read_past_or_refused_but_never_a_crash(tmp_path, name):
    rng, outcomes = np.random.default_rng(5), set()
    for _ in range(60):
        data = bytearray(DAMAGED[name])
        places = np.r_[0:24, 3000:3520] if name == "x.acq" else np.arange(len(data))
        for at in rng.choice(places, rng.integers(1, 6)):
            data[at] = rng.choice(list(b"0199 -.,:e\t\n\0\xff"))
        (tmp_path / name).write_bytes(data[: rng.integers(len(data) // 2, 3 * len(data))])
        try:
            recording = open_recording(tmp_path / name)
            outcomes.add(next(recording.blocks(range(len(recording.signals)))).ndim)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {2, "refused"}
