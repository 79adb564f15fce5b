"""Turns the workers' results into messages, and says something true when there are none."""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from drivers.files.recording import Mark
from dsp.alarms import Alarm, AlarmLimits
from dsp.step import RATE_HZ, STEP_S, Rate
from streamer.live.feeder import Feeder
from streamer.live.journal import Journal
from streamer.live.publisher import Publisher
from streamer.live.stages import Separated, Tracked
from streamer.processing.clock import corrected
from streamer.processing.interpreter import Interpreter
from streamer.wire.messages import (
    AlarmMessage,
    BeatMessage,
    BeatQtEntry,
    ContractionEntry,
    ContractionMessage,
    EpisodeEntry,
    LeadEntry,
    MarkMessage,
    Payload,
    RateMessage,
    RawMessage,
    RecordingEntry,
    ShapeMessage,
    StatusMessage,
    TrendMessage,
    UterineMessage,
    WaveMessage,
    WorkerEntry,
)

_OVERDUE_S = 0.75  # a rate this late is replaced by a blank; boards may deliver in half-second bursts
_MOST_BLANKS_S = 60.0  # are made up for after the whole machine stood still


class Bedside:
    """One `rate` goes out for each step of the run, in order: the tracker's if it comes in time, or else a blank."""

    def __init__(
        self, publisher: Publisher, feeder: Feeder, limits: AlarmLimits, journal: Journal, marks: Iterable[Mark] = ()
    ) -> None:
        self._publisher, self._feeder, self._journal = publisher, feeder, journal
        self._marks = iter(marks)
        self._next_mark = next(self._marks, None)
        self._channels = feeder.source.channels
        self._abdominal = [channel for channel in self._channels if channel.role == "abdominal"]
        self._interpreter = Interpreter(self._channels, limits)
        self._recording_error: str | None = None
        self._disk_warning: str | None = None
        self._snr_db: Sequence[float | None] = ()
        self._shown_s = 0.0
        self._tracked = False
        speed = feeder.source.speed
        self._patience_s = _OVERDUE_S + max(STEP_S, 1 / feeder.source.rate_hz) / (speed or 1)
        self._blank_at = time.monotonic() + (self._patience_s if speed else 0)

    def blank_if_overdue(self) -> float:
        """Send the blanks that are due, and give the seconds until the next one may be."""
        if self._feeder.source.speed or self._feeder.position is None:  # the run's time is not moving
            if (now := time.monotonic()) >= self._blank_at:
                self.blank()
                self._blank_at = max(self._blank_at + STEP_S, now)
            return self._blank_at - now
        late_s = self._feeder.present_s() - _OVERDUE_S
        self._shown_s = max(self._shown_s, math.floor(late_s) - _MOST_BLANKS_S)
        while self._shown_s + STEP_S <= late_s:
            self._snr_db = ()
            self._show(self._shown_s + STEP_S, self._blank_rate())
        return self._shown_s + STEP_S - late_s

    def blank(self) -> None:
        """A blank that does not move the run's time on."""
        self._send_and_keep(RateMessage(time_s=self._shown_s, **_fields(self._blank_rate())), time.time())

    def withdraw(self) -> None:
        """The patient leaves, and with her the rate and the alarms: a subscriber may keep those across a restart."""
        self.blank()
        for alarm in self._interpreter.active_alarms:
            self._send_and_keep(self._alarm_message(replace(alarm, active=False)))

    def mark(self, text: str) -> None:
        self._send_and_keep(MarkMessage(time_s=self._feeder.present_s(), text=text))

    def show_tracked(self, tracked: Tracked) -> None:
        step = tracked.step
        self._tracked = True
        self._interpreter.observe(step)
        if step.time_s > self._shown_s and not tracked.last:
            self._snr_db = step.fetal_snr_db
            self._show(step.time_s, corrected(step.rate, tracked.clock_ratio), step.monitor_bpm)
            self._blank_at = time.monotonic() + self._patience_s
        for beat in step.beats:
            self._send(BeatMessage(**_fields(beat)))
        for activity in step.uterine:
            self._send(UterineMessage(**_fields(activity)))
        for contraction in step.contractions:
            self._send(ContractionMessage(time_s=contraction.peak_s, **_fields(contraction)))
        while (mark := self._next_mark) and mark.time_s <= step.time_s + (STEP_S if tracked.last else 0):
            self._send(MarkMessage(time_s=mark.time_s, text=mark.text))
            self._next_mark = next(self._marks, None)
        if len(step.samples):
            raw = RawMessage(
                time_s=step.start / RATE_HZ,
                rate_hz=RATE_HZ,
                channels=len(self._channels),
                names=[channel.name for channel in self._channels],
                roles=[channel.role for channel in self._channels],
                units=[channel.unit for channel in self._channels],
                samples=_float32(step.samples),
                one_bit=[channel.one_bit for channel in self._channels],
            )
            self._send(raw)

    def show_separated(self, separator: str, separated: Separated) -> None:
        layout: dict[str, Any] = {
            "rate_hz": RATE_HZ,
            "channels": len(self._abdominal),
            "names": [channel.name for channel in self._abdominal],
            "unit": self._abdominal[0].unit,
            "separator": separator,
        }
        for wave in separated.waves:
            if len(wave.fetal):
                message = WaveMessage(
                    time_s=wave.start / RATE_HZ,
                    fetal=_float32(wave.fetal),
                    maternal=_float32(wave.maternal),
                    residual=None if wave.residual is None else _float32(wave.residual),
                    fetal_found=None if wave.fetal_found is None else wave.fetal_found.astype(np.uint8).tobytes(),
                    qt=[BeatQtEntry(time_s=beat.time_s, qt_ms=beat.qt_ms) for beat in wave.qt],
                    **layout,
                )
                self._send(message)
        if shape := separated.shape:
            fields: dict[str, Any] = _fields(shape) | {"samples": _float32(shape.samples)}
            self._send(ShapeMessage(**fields, **layout))

    def show_status(
        self,
        workers: list[WorkerEntry],
        separators: list[str],
        recording: RecordingEntry | None,
        disk_warning: str | None,
        study_code: str | None,
        commands: bool,
    ) -> None:
        """Once a second, with the active alarms again for whoever joined late."""
        self._recording_error, self._disk_warning = recording.error if recording else None, disk_warning
        states = zip(self._channels, self._interpreter.leads, self._snr_db or [None] * len(self._channels), strict=True)
        status = StatusMessage(
            time_s=self._feeder.present_s(),
            boards=self._feeder.boards,
            leads=[
                LeadEntry(name=c.name, role=c.role, state=state, fetal_snr_db=snr_db) for c, state, snr_db in states
            ],
            workers=workers,
            separators=separators,
            recording=recording,
            study_code=study_code,
            commands=commands,
        )
        self._send(status)
        for alarm in self._interpreter.active_alarms:
            self._send(self._alarm_message(alarm))

    def _show(self, time_s: float, rate: Rate, monitor_bpm: float | None = None) -> None:
        self._shown_s = time_s
        self._send_and_keep(RateMessage(time_s=time_s, monitor_bpm=monitor_bpm, **_fields(rate)))
        lost = {board.name: board.leads for board in self._feeder.boards if board.state in ("silent", "lost")}
        faults = {**self._feeder.faults, **({"disk-nearly-full": self._disk_warning} if self._disk_warning else {})}
        findings = self._interpreter.push(time_s, rate, lost, self._recording_error, faults)
        for alarm in findings.alarms:
            self._send_and_keep(self._alarm_message(alarm))
        if trend := findings.trend:
            fields: dict[str, Any] = asdict(trend) | {"time_s": time_s}
            fields["episodes"] = [EpisodeEntry(**episode) for episode in fields["episodes"]]
            fields["contractions"] = [ContractionEntry(**contraction) for contraction in fields["contractions"]]
            self._send(TrendMessage(**fields))

    def _blank_rate(self) -> Rate:
        return Rate(None, None, 0.0, "no-signal" if self._tracked else "starting")

    def _alarm_message(self, alarm: Alarm) -> AlarmMessage:
        return AlarmMessage(time_s=self._shown_s, **_fields(alarm))

    def _send_and_keep(self, payload: Payload, unix_s: float | None = None) -> None:
        unix_s = self._feeder.unix_s(payload.time_s) if unix_s is None else unix_s
        self._publisher.send(payload, unix_s)
        self._journal.add(payload, unix_s)

    def _send(self, payload: Payload) -> None:
        self._publisher.send(payload, self._feeder.unix_s(payload.time_s))


def _fields(record: Any) -> dict[str, Any]:
    """Of a flat dataclass. `asdict` would copy each value, at ten times the cost."""
    return {name: getattr(record, name) for name in record.__dataclass_fields__}


def _float32(samples: np.ndarray) -> bytes:
    return samples.astype("<f4").tobytes()
