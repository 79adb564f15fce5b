"""The commands that run the service, and those that go with it."""

import logging
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import InputError
from streamer.cli import options
from streamer.live import signals
from streamer.live.log import BackgroundLog
from streamer.wire.endpoints import DEFAULT_ENDPOINT, check_exposure

MIN_SPEED, MAX_SPEED = 0.01, 1e6

app = typer.Typer()

Publish = Annotated[str, typer.Option(metavar="ENDPOINT", help="Where to publish.")]


@contextmanager
def _service() -> Iterator[None]:
    """Entered before the heavy imports, so that a signal ends those cleanly too."""
    if not hasattr(os, "fork"):
        raise InputError("the service (demo, run, replay) needs Linux or macOS; analyze, watch and dashboard work here")
    handler = BackgroundLog()
    logging.basicConfig(format="fetalmon: %(message)s", handlers=[handler])
    logging.getLogger("streamer").setLevel(logging.INFO)
    with signals.exit_at_once(), closing(handler):
        yield
    signals.ignore()


@app.command()
def demo(
    publish: Publish = DEFAULT_ENDPOINT,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The dashboard's port; 0 takes a free one.")] = 8556,
    browser: Annotated[bool, typer.Option(help="Open the dashboard in a browser.")] = True,
) -> None:
    """Run a simulated bed and show it in the dashboard."""
    with _service():
        from streamer.cli.demo import run_demo

        check_exposure(publish, None, False, "the demo publishes on loopback only")
        run_demo(publish, port, browser)


@app.command()
def run(path: Annotated[Path, typer.Argument(metavar="RIG.toml", help="The bed's rig file.")]) -> None:
    """Monitor one bed from its boards, until stopped."""
    with _service():
        from streamer.config.rig import parse_rig, read_rig_text
        from streamer.live.board_source import BoardSource
        from streamer.live.rig_service import serve_rig

        text = read_rig_text(path)
        rig = parse_rig(text, path)
        serve_rig(rig, text, BoardSource(rig))


@app.command()
@options.file_options
def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording.")],
    speed: Annotated[float, typer.Option(metavar="X", help="Times real time, as far as the workers keep up.")] = 1.0,
    loop: Annotated[bool, typer.Option("--loop", help="Start again at the end; time runs on.")] = False,
    publish: Publish = DEFAULT_ENDPOINT,
    wait_for_subscriber: Annotated[
        bool, typer.Option("--wait-for-subscriber", help="Start only when somebody listens.")
    ] = False,
    bed: Annotated[str, typer.Option(metavar="NAME", help="The bed's name in the messages.")] = "replay",
    *,
    select: options.Select,
    key: options.Key = None,
    client_key: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="The .key file of a client that may listen. Repeatable.")
    ] = None,
    insecure: Annotated[bool, typer.Option("--insecure", help="Publish to other machines in the clear.")] = False,
) -> None:
    """Play a recording through the service."""
    with _service():
        from streamer.wire.frames import check_bed
        from streamer.wire.keys import Security

        if not MIN_SPEED <= speed <= MAX_SPEED:
            raise InputError(f"--speed is {speed:g}; give {MIN_SPEED:g} to {MAX_SPEED:.0f} times real time")
        if client_key and not key:
            raise InputError("--client-key needs the service's own secret key too; add --key FILE")
        security = Security(str(key), [str(path) for path in client_key or ()]) if key else None
        check_bed(bed)
        check_exposure(publish, security, insecure, "add --key and --client-key, or --insecure to publish in the clear")

        from streamer.config.inputs import open_input
        from streamer.live.file_source import FileSource
        from streamer.live.service import Settings, serve

        recording = open_input(file, select())
        print(recording.description, flush=True)
        source = FileSource(recording, speed, loop)
        settings = Settings(
            bed,
            publish,
            recording.separators,
            security,
            wait_for_subscriber=wait_for_subscriber,
            study_code=recording.recording.study_code,
            marks=source.marks(),
        )
        serve(source, settings)


@app.command()
def watch(
    endpoints: Annotated[
        list[str] | None,
        typer.Argument(metavar="[ENDPOINT]...", help=f"Services; by default {DEFAULT_ENDPOINT}."),
    ] = None,
    key: options.Key = None,
    server_key: options.ServerKeys = None,
) -> None:
    """Show the rates and alarms of running services in the terminal."""
    with signals.interrupted():
        from streamer.cli import watch as terminal

        terminal.watch(endpoints or [DEFAULT_ENDPOINT], key, server_key or ())


@app.command()
def keygen(name: Annotated[Path, typer.Argument(metavar="NAME", help="Writes NAME.key and NAME.key_secret.")]) -> None:
    """Make a CURVE key pair for a service or a client."""
    from streamer.wire.keys import generate_keys

    public, secret = generate_keys(name)
    print(f"{public}  the public key: copy it to the other side\n{secret}  the secret key: keep it on this machine")
