"""Reads BIOPAC's .acq files through bioread. Each press of Start appends a segment to the same channels."""

import itertools
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from bioread.data_reader import DataReader
from bioread.reader import Reader

from drivers.files.arrays import from_arrays
from drivers.files.libraries import explained, silenced
from drivers.files.limits import check_loaded
from drivers.files.parts import join
from drivers.files.recording import FileError, Recording, Signal

_REMEDY = "in AcqKnowledge, save it again, or save it as text or MATLAB"
_LONGEST_PATTERN = 2**16  # of interleaved samples; AcqKnowledge's dividers are powers of two up to 512


def open_acq(path: Path) -> Recording:
    with explained(path, "this AcqKnowledge file cannot be read", _REMEDY), silenced("bioread"):
        graph, notes = _load(path)
        starts = _segment_starts(graph)
    channels = graph.channels
    signals = [Signal(c.name.strip(), c.units.strip(), round(c.samples_per_second, 6)) for c in channels]
    scales = [(c.raw_scale_factor, c.raw_offset) for c in channels]
    length = max(c.point_count * c.frequency_divider for c in channels)
    edges = [*sorted(first for first in starts if 0 <= first < length), length]
    segments = [
        from_arrays(
            path,
            signals,
            [c.raw_data[first // c.frequency_divider : stop // c.frequency_divider] for c in channels],
            scales,
        )
        for first, stop in itertools.pairwise(edges)
    ]
    recording = join(path, segments, [starts[first] for first in edges[:-1]], "segment")
    return replace(recording, notes=(*notes, *recording.notes))


def _load(path: Path) -> tuple[Any, list[str]]:
    with path.open("rb") as file:
        reader = Reader.read_headers(file)
        graph, notes = reader.datafile, []
        if graph is None or not 1e-3 < graph.samples_per_second < 1e9:
            raise FileError(path, f"its header is damaged, or not that of an AcqKnowledge graph; {_REMEDY}")
        dividers = [channel.frequency_divider for channel in graph.channels]
        if min(dividers) < 1 or math.lcm(*dividers) > _LONGEST_PATTERN:
            raise ValueError("its channels' rates are damaged")
        stated = sum(channel.data_length for channel in graph.channels)
        stored = path.stat().st_size - reader.data_start_offset
        check_loaded(path, stated if graph.is_compressed else min(stated, stored), "save it as text, or in parts")
        if not graph.is_compressed and stored < stated:
            pattern = math.lcm(*dividers)
            patterns = stored // sum(c.sample_size * pattern // c.frequency_divider for c in graph.channels)
            for channel in graph.channels:
                channel.point_count = min(channel.point_count, patterns * pattern // channel.frequency_divider)
            notes.append("it is cut short, and read as far as it goes; without its markers, pauses go unseen")
        DataReader(file, graph, reader.data_start_offset).read_data()
    return graph, notes


def _segment_starts(graph: Any) -> dict[int, float | None]:
    """The first sample of each segment, with its time where the version records one. Old ones only name the marker."""
    starts: dict[int, float | None] = {0: None}
    for marker in graph.event_markers or ():
        if marker.type_code == "apnd" or (marker.type_code is None and marker.text.startswith("Segment ")):
            starts[marker.sample_index] = marker.date_created_utc.timestamp() if marker.date_created_utc else None
    return starts
