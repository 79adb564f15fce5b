"""The server's guards and limits, on loopback."""

import asyncio
import http.client
import json
import os
import signal
import socket
import stat
import subprocess
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import make_mocked_request

from drivers.errors import InputError
from streamer.dashboard import serving
from streamer.dashboard.guard import Guard, load_token
from streamer.dashboard.site import MOST_BROWSERS
from streamer.wire.keys import generate_keys, read_key_pair
from tests.streamer.dashboard.fake import Service
from tests.system.running import refusal
from tests.systems import hiding

TOKEN = "0123456789abcdef"


@pytest.fixture
def endpoint():
    with Service() as service:
        yield service.endpoint


def get(url, path="/", **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=30)
    try:
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        response.read()
        return response
    finally:
        connection.close()


def first_rate(url, **options):
    async def ask():
        async with (
            asyncio.timeout(30),
            aiohttp.ClientSession() as session,
            session.ws_connect(url + "live", **options) as ws,
        ):
            while True:
                await ws.send_json({})
                if beds := (await ws.receive_json())["beds"]:
                    return beds[0]["rate"]["fetal_bpm"]

    return asyncio.run(ask())


def test_host_and_origin_are_checked(endpoint):
    with serving([endpoint], host_names=["ward.example"]) as url:
        assert "default-src 'none'" in get(url).headers["Content-Security-Policy"]
        for host in ("localhost:1234", "[::1]", "Ward.example"):
            assert get(url, Host=host).status == 200
        for host in ("other.example", "127.0.0.1.other.example", "192.0.2.1", "", "other.example@localhost"):
            assert get(url, Host=host).status == 403
        assert first_rate(url, origin=url.rstrip("/")) == 140
        for origin in ("http://other.example", "null", "http://127.0.0.1:1"):
            with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
                first_rate(url, origin=origin)
        assert get(url, "/..%2Fguard.py").status == 404


def test_with_a_token_nothing_is_served_without_it(endpoint):
    with serving([endpoint], token=TOKEN) as url:
        for path in ("/", "/main.js", "/live", "/?token=wrong", "/?token=", "/?token=%C3%A9"):
            assert get(url, path).status == 401
        cookie = get(url, f"/?token={TOKEN}").headers["Set-Cookie"]
        assert "HttpOnly" in cookie
        assert first_rate(url, headers={"Cookie": cookie.split(";")[0]}) == 140


@pytest.mark.parametrize("address", ["0.0.0.0", "::", "", "192.0.2.1", "ward.example"])
def test_any_address_but_loopback_needs_a_token(address):
    with pytest.raises(InputError, match="--token-file"):
        Guard(address)


@pytest.mark.parametrize(("host", "status"), [("192.0.2.1:8556", 303), (socket.gethostname(), 303), ("a.example", 403)])
def test_off_loopback_the_host_is_an_address_or_this_machines_name(host, status):
    async def check():
        request = make_mocked_request("GET", f"/?token={TOKEN}", headers={"Host": host})
        return await Guard("0.0.0.0", TOKEN).check(request, web.Response)

    assert asyncio.run(check()).status == status


def test_a_token_file_is_made_once_and_privately(tmp_path):
    path = tmp_path / "token"
    assert load_token(path) == load_token(path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    path.write_text("short")
    with pytest.raises(InputError, match="16 to 256"):
        load_token(path)


def test_pages_that_never_ask_get_nothing_and_their_number_is_capped(endpoint):
    async def crowd(url):
        async with aiohttp.ClientSession() as session:
            idle = [await session.ws_connect(url + "live") for _ in range(MOST_BROWSERS)]
            with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
                await session.ws_connect(url + "live")
            with pytest.raises(TimeoutError):
                await idle[0].receive(timeout=0.6)
            await idle[1].send_str("not JSON")
            assert (await idle[1].receive(timeout=30)).type != aiohttp.WSMsgType.TEXT
            assert await asyncio.to_thread(first_rate, url) == 140
            await asyncio.gather(*(ws.close() for ws in idle))

    with serving([endpoint]) as url:
        asyncio.run(crowd(url))


def test_commands_pass_the_same_guards_and_are_checked_before_they_are_sent(endpoint, tmp_path):
    def post(url, body, **headers):
        connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=30)
        try:
            body = body if isinstance(body, bytes) else json.dumps(body)
            connection.request("POST", "/command", body, {"Content-Type": "application/json"} | headers)
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()

    mark = {"command": "mark", "bed": f"bed1@{endpoint}", "run": "run1", "text": "x" * 201}
    with serving([endpoint], token=TOKEN, commands=[f"ipc://{tmp_path}/commands"]) as url:
        cookie = {"Cookie": get(url, f"/?token={TOKEN}").headers["Set-Cookie"].split(";")[0]}
        first_rate(url, headers=cookie)
        assert post(url, mark)[0] == 401
        assert post(url, mark, **cookie, Origin="http://other.example")[0] == 403
        assert post(url, mark, **cookie, Host="other.example")[0] == 403
        assert post(url, mark, **cookie, **{"Content-Type": "text/plain"})[0] == 415
        assert post(url, mark | {"text": "x" * 10_000}, **cookie)[0] == 413
        assert post(url, mark | {"bed": "other"}, **cookie)[0] == 404
        for body in (b"", b'{"text": "\xff"}', mark | {"command": "stop"}, mark | {"text": "\ud800"}):
            assert post(url, body, **cookie)[0] == 400
        assert post(url, mark, **cookie) == (409, "a mark has at most 200 characters, and this has 201; shorten it")
        with ThreadPoolExecutor(3) as pool:  # nothing answers at that endpoint, so the first one waits
            statuses = pool.map(lambda _: post(url, mark | {"text": "x"}, **cookie)[0], range(3))
        assert set(statuses) == {409, 429}
    with serving([endpoint]) as url:
        first_rate(url)
        assert post(url, mark) == (403, "commands are off for this bed; start the dashboard with --commands")


def test_commands_need_a_token_that_other_users_cannot_read(endpoint, tmp_path):
    (tmp_path / "token").write_text(TOKEN)
    (tmp_path / "token").chmod(0o644)
    assert "chmod 600" in refusal("dashboard", endpoint, "--commands", "none", "--token-file", tmp_path / "token")


def test_commands_need_a_token_and_an_endpoint_for_each_service(endpoint):
    assert "--token-file" in refusal("dashboard", endpoint, "--commands", "none")
    with pytest.raises(InputError, match="once for each"), serving([endpoint], commands=["none", "none"]):
        pass


@pytest.mark.parametrize("system", ["windows", "macos"])
def test_without_linux_the_command_reads_a_curve_service_refuses_a_busy_port_and_ends(fetalmon, tmp_path, system):
    options = {"text": True, "env": os.environ | hiding(system)}
    (server_key, server_secret), (_, client_secret) = generate_keys(tmp_path / "bed"), generate_keys(tmp_path / "me")
    with Service(curve_secret=read_key_pair(server_secret).secret) as service:
        command = [
            fetalmon,
            "dashboard",
            service.endpoint,
            "--key",
            client_secret,
            "--server-key",
            server_key,
            "--port",
        ]
        with subprocess.Popen([*command, "0"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options) as process:
            try:
                url = process.stdout.readline().split()[-1]
                assert first_rate(url) == 140
                second = subprocess.run([*command, str(urlsplit(url).port)], capture_output=True, timeout=60, **options)
                assert (second.returncode, "--port" in second.stderr, "Traceback" in second.stderr) == (2, True, False)
            finally:
                process.send_signal(signal.SIGTERM)
            assert (process.wait(30), process.stderr.read()) == (0, "")
