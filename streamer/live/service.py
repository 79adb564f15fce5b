"""The parent process: starts everything, publishes, obeys commands, and ends cleanly."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace

from dsp.step import STEP_S
from streamer.live import signals
from streamer.live.command_socket import CommandSocket
from streamer.live.feeder import Source
from streamer.live.process import prepare_to_fork
from streamer.live.publisher import QUEUE_MESSAGES, Publisher
from streamer.live.ring import Bell
from streamer.live.run import Run
from streamer.live.run import Settings as Settings
from streamer.live.systemd import notify
from streamer.processing.compiling import warm_up
from streamer.wire.commands import Command, CommandError, NextPatient, PlaceMark, Reply

_STATUS_S = 1.0
_SETTLE_S = 0.1  # after a subscriber's first topic, for its others to arrive
_DRAIN_S = 3.0  # after a stop signal, for the workers to finish what is in the rings, and again to close the recording
_LINGER_S = 1.0  # then for the subscribers to take it
_REPLAY_LINGER_S = 10.0  # at the end of a file they may have a long queue to work through
_MOST_QUEUE_MESSAGES = 20_000  # a fast replay queues as many wall-clock seconds as a bed does, up to this
_FEEDER_PATIENCE_S = 10.0  # without a sign of life from the feeder, systemd's watchdog is no longer fed

log = logging.getLogger(__name__)


def serve(source: Source, settings: Settings, on_ready: Callable[[], None] = lambda: None) -> None:
    """Run until the source ends or a stop signal comes."""
    queue = round(min(QUEUE_MESSAGES * max(1, source.speed or 1), _MOST_QUEUE_MESSAGES))
    with ExitStack() as stack:
        publisher = stack.enter_context(closing(Publisher(settings.endpoint, settings.bed, settings.security, queue)))
        commands = None
        if settings.commands:
            commands = stack.enter_context(closing(CommandSocket(settings.commands, settings.security)))
        warm_up(source.channels, settings.separators)
        prepare_to_fork()
        bell = stack.enter_context(closing(Bell()))
        stop = stack.enter_context(signals.stop_request(bell.ring))
        loop = stack.enter_context(closing(_Loop(source, settings, publisher, commands, bell)))
        if settings.wait_for_subscriber:
            log.info("waiting for a subscriber on %s", settings.endpoint)
            _await_subscriber(publisher, bell, stop)
        with closing(source):
            source.open()
            log.info("publishing %s on %s", settings.bed, settings.endpoint)
            if commands:
                log.info("taking commands on %s", settings.commands)
            on_ready()
            notify("READY=1")
            error = loop.monitor(stop)
        with signals.exit_at_once():  # all that is left to lose is a slow subscriber's queue
            publisher.close(_LINGER_S if stop.asked else _REPLAY_LINGER_S)
    if error:
        raise error


def _await_subscriber(publisher: Publisher, bell: Bell, stop: signals.StopRequest) -> None:
    while not (publisher.subscribed or stop.asked):
        publisher.serve(STEP_S, bell.fd)
    settled_at = time.monotonic() + _SETTLE_S
    while not stop.asked and (left_s := settled_at - time.monotonic()) > 0:
        publisher.serve(left_s, bell.fd)


class _Loop:
    def __init__(
        self, source: Source, settings: Settings, publisher: Publisher, commands: CommandSocket | None, bell: Bell
    ) -> None:
        self._source, self._settings, self._bell = source, settings, bell
        self._publisher, self._commands = publisher, commands
        self._run = Run(source, settings, publisher, bell)
        self._ended: list[Run] = []  # whose recorders are still closing their files
        self._status_at = 0.0

    def monitor(self, stop: signals.StopRequest) -> Exception | None:
        """Gives what the source raised, if anything, once the samples before it are delivered."""
        self._run.feeder.start()
        while not (stop.asked or self._run.drained):
            self._turn(self._commands)
            if self._source.speed and self._run.tracker_failing:  # a bed would try for ever
                raise SystemExit("fetalmon: the tracker keeps failing, so the replay cannot go on")
        if stop.asked:
            notify("STOPPING=1")
            self._run.feeder.stop()
            deadline = time.monotonic() + _DRAIN_S
            while not self._run.drained and time.monotonic() < deadline:
                self._turn(None)
            self._run.bedside.blank()
        self._run.show_status()
        self._run.end()
        deadline = time.monotonic() + _DRAIN_S
        while (not self._run.wind_up()) | self._wind_up_ended() and time.monotonic() < deadline:
            time.sleep(0.005)
        return self._run.feeder.error

    def close(self) -> None:
        for run in (*self._ended, self._run):
            run.close()

    def _turn(self, commands: CommandSocket | None) -> None:
        self._bell.clear()
        timeout_s = self._run.turn()
        if self._wind_up_ended():
            timeout_s = min(timeout_s, 0.05)
        if (now := time.monotonic()) >= self._status_at:
            self._status_at = max(self._status_at, now - _STATUS_S / 2) + _STATUS_S
            self._run.show_status()
            if now - self._run.feeder.pulse_at < _FEEDER_PATIENCE_S:
                notify("WATCHDOG=1")
        timeout_s = min(timeout_s, self._status_at - now)
        sockets, timeout_s = commands.watched(timeout_s) if commands else ([], timeout_s)
        if self._publisher.serve(timeout_s, self._bell.fd, sockets) and commands:
            commands.serve(self._obey, self._reply)

    def _wind_up_ended(self) -> bool:
        """Whether any of them is still at it."""
        for run in [run for run in self._ended if run.wind_up()]:
            run.close()
            self._ended.remove(run)
        return bool(self._ended)

    def _obey(self, command: Command) -> None:
        if isinstance(command, PlaceMark | NextPatient) and command.run != self._publisher.run:
            raise CommandError(
                f"this was meant for another bed or patient, or {self._settings.bed} has restarted; look, and try again"
            )
        if isinstance(command, PlaceMark):
            self._run.bedside.mark(command.text)
        elif isinstance(command, NextPatient):
            self._next_patient(command.study_code)

    def _next_patient(self, study_code: str | None) -> None:
        last, settings = self._run, replace(self._settings, study_code=study_code, waves_from_s=0.0)
        try:
            run = Run(self._source, settings, self._publisher, self._bell)
        except OSError as error:
            raise CommandError(f"the next patient cannot be started ({error.strerror}); nothing has changed") from error
        last.bedside.withdraw()
        last.end()
        self._ended.append(last)
        self._publisher.next_patient()
        self._run, self._status_at = run, 0.0
        run.bedside.blank()
        run.feeder.start_after(last.feeder)
        log.info("the next patient begins")

    def _reply(self, error: str | None) -> Reply:
        run, bed = self._run, self._settings.bed
        return Reply(
            error=error, bed=bed, run=self._publisher.run, time_s=run.feeder.present_s(), study_code=run.study_code
        )
