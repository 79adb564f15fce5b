from functools import partial

import numpy as np

from drivers.files import open_recording
from drivers.files.audit import write_audit
from drivers.files.mcap_writer import RecordingWriter
from drivers.files.recording import Mark
from streamer.live.disk import DiskWatch
from streamer.live.journal import Epilogue
from streamer.live.recorder import Recorder
from streamer.live.stages import Chunk
from tests.drivers.files.test_marks import STREAM, shown
from tests.system.running import table


def test_a_mark_waits_for_a_file_that_cannot_yet_be_created_and_keeps_its_time(tmp_path):
    folder = tmp_path / "nights"
    recorder = Recorder(folder, partial(RecordingWriter, folder, "bed1", "", STREAM), DiskWatch(folder, 1, 0))

    def push(second, text):
        entries = ("rate", shown(second)), ("mark", shown(second + 0.5, text=text))
        return recorder.push(Chunk(4 * second, 500 * second, np.zeros((500, 1)), 1.0, 1.7e9, False, shown=entries))

    folder.touch()
    assert "cannot write" in push(0, "Epidural").error
    folder.unlink()
    push(60, "Turned")
    recorder.push(Epilogue((), last=True))
    (path,) = folder.iterdir()
    write_audit(path, tmp_path / "audit.csv")
    rows = [(float(row["time_s"]), row["event"], row["text"]) for row in table(tmp_path / "audit.csv")]
    assert rows == [(-59.5, "mark", "Epidural"), (0, "rate", ""), (0.5, "mark", "Turned")]
    assert open_recording(path).marks() == (Mark(0.5, "Turned"),)
