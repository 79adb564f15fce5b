"""The `dashboard` command."""

import signal
import sys
import threading
from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import InputError
from streamer.cli.options import Key, ServerKeys

_WAKE_S = 0.5  # on Windows Ctrl-C does not interrupt a wait

app = typer.Typer()


@app.command()
def dashboard(
    endpoints: Annotated[
        list[str] | None,
        typer.Argument(metavar="[ENDPOINT]...", help="The services to show. Without any, this machine's default one."),
    ] = None,
    host: Annotated[
        str, typer.Option(help="The address to serve on. Any but loopback needs --token-file.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8556,
    token_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Browsers must give the token in it. It is made if absent.")
    ] = None,
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A further host name under which the page is opened.")
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = False,
    key: Key = None,
    server_keys: ServerKeys = None,
    commands: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ENDPOINT",
            help="Offer marks and the next patient: each service's `commands` endpoint in their order, or none. "
            "Needs --token-file.",
        ),
    ] = None,
) -> None:
    """Show one or more beds in a browser."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())

    from streamer.dashboard import open_browser, serving
    from streamer.dashboard.guard import load_token
    from streamer.wire.endpoints import DEFAULT_ENDPOINT
    from streamer.wire.keys import check_private

    if commands and not token_file:
        raise InputError(
            "every user of this machine can open the page, so --commands needs a token; "
            "add --token-file FILE, which is made if it does not exist"
        )
    token = load_token(token_file) if token_file else None
    if commands and token_file:
        check_private(token_file, "the token that allows commands")
    with serving(
        endpoints or [DEFAULT_ENDPOINT],
        host=host,
        port=port,
        token=token,
        host_names=allow_host or (),
        key=key,
        server_keys=server_keys or (),
        on_failure=stop.set,
        commands=commands or (),
    ) as url:
        full = f"{url}?token={token}" if token else url
        in_a_log = token and not sys.stdout.isatty()
        print(
            f"Dashboard: {url} (add ?token= and the token in {token_file})" if in_a_log else f"Dashboard: {full}",
            flush=True,
        )
        if browser:
            open_browser(full)
        while not stop.wait(_WAKE_S):
            pass
