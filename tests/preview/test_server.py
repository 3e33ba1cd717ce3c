"""Every request goes to a server that the test has started, on a loopback address."""

import asyncio
import http.client
import signal
import subprocess
import sys
from urllib.parse import urlsplit

import aiohttp
import pytest

import isp
from isp.base.guard import Guard
from isp.preview.web import MAX_VIEWERS, Server
from tests.cli.running import run
from tests.preview.sessions import CAMERA, reply_to, session_of
from tests.waiting import PATIENCE, wait_for


@pytest.fixture
def session(tmp_path):
    with session_of(CAMERA, tmp_path) as session:
        yield session


@pytest.fixture
def server(session):
    with Server(session, "127.0.0.1", 0) as server:
        yield server


def status(url, path="/", method="GET", body=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=PATIENCE)
    try:
        connection.request(method, path, body, headers)
        return connection.getresponse().status
    finally:
        connection.close()


def test_there_are_two_routes_and_none_takes_a_body(server):
    assert status(server.url) == 200
    for path in ("/index.html", "/../session.py", "/out/"):
        assert status(server.url, path) == 404
    assert status(server.url, method="POST") == 405
    assert status(server.url, method="POST", body=b"x" * 100) == 413


def test_host_and_origin_are_checked(server, session):
    assert status(server.url, Host="localhost:9000") == 200  # through a tunnel
    for host in ("other.test", "127.0.0.1.other.test", "[", ""):
        assert status(server.url, Host=host) == 403
    for origin in ("http://other.test", "null", "http://127.0.0.1:1"):
        with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
            reply_to(server.url, {"type": "pause", "on": True}, origin=origin)
    assert not session.player.paused
    reply_to(server.url, {"type": "pause", "on": True}, origin=server.url.rstrip("/"))
    assert session.player.paused


def test_another_address_needs_its_token(session):
    with Server(session, "127.0.0.2", 0) as server:
        bare, _, query = server.url.partition("?")
        assert status(bare, f"/?{query}") == 200
        for path in ("/", "/socket", "/?token=", "/?token=%C3%A9", f"/?{query[:-1]}"):
            assert status(bare, path) == 403
        assert status(bare, f"/?{query}", Host="other.test") == 403
        assert "note" in reply_to(server.url, {"type": "reset"})


def test_each_guard_for_all_addresses_has_a_token_of_its_own():
    one, other = Guard("0.0.0.0"), Guard("0.0.0.0")
    headers = {"Host": "192.0.2.7:8470"}
    assert one.refusal(headers, one.token) is None
    assert one.refusal(headers, other.token) and Guard("127.0.0.1").refusal(headers, "")


@pytest.mark.parametrize(
    "message",
    [
        "{",
        {"type": "save", "name": "../up.yaml"},
        {"type": "look", "width": 10**6, "height": 10},
        {"type": "set", "node": "tone", "name": "exposure", "value": {"from": "tone"}},
        {"type": "set", "node": "tone", "name": "exposure", "value": "x" * 20_000},
    ],
)
def test_a_bad_message_ends_only_its_own_connection(server, tmp_path, message):
    assert isinstance(reply_to(server.url, message), int)
    assert "note" in reply_to(server.url, {"type": "reset"})
    assert list(tmp_path.iterdir()) == []


def test_a_file_parameter_is_refused(server, tmp_path):
    (secret := tmp_path / "secret.cube").write_text("private words")
    message = {"type": "set", "node": "lut", "name": "file", "value": str(secret)}
    assert reply_to(server.url, message)["error"] == "lut.file names a file; set it in the YAML"


def test_the_number_of_viewers_is_limited(server):
    async def crowd():
        async with aiohttp.ClientSession() as client:
            sockets = [await client.ws_connect(f"{server.url}socket") for _ in range(MAX_VIEWERS)]
            with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
                await client.ws_connect(f"{server.url}socket")
            await asyncio.gather(*(socket.close() for socket in sockets))

    asyncio.run(crowd())


def test_wrong_calls(server, tmp_path, monkeypatch):
    taken = run("preview", CAMERA, "--web", "--port", urlsplit(server.url).port)
    assert taken.status == 2 and "choose another --port" in taken.err
    assert run("preview", CAMERA, "--port", 0).status == 2
    assert run("preview", CAMERA, "--web", "--set", "crop.left=999").status == 2
    assert run("preview", tmp_path / "missing.nef", "--web").status == 1
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    assert "'web' extra" in run("preview", CAMERA, "--web").err


def test_the_command_listens_on_loopback_and_completes_a_recording_when_stopped(tmp_path):
    command = [sys.executable, "-m", "isp", "preview", CAMERA, "--web", "--port", "0"]
    command += ["-o", tmp_path, "--clip-type", "y4m"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            url = process.stdout.readline().decode().strip()
            assert url.startswith("http://127.0.0.1:") and "token" not in url
            assert "Recording" in reply_to(url, {"type": "record", "on": True})["note"]
            wait_for(lambda: any(file.stat().st_size for file in tmp_path.iterdir()))
        finally:
            process.send_signal(signal.SIGTERM)
        errors = process.communicate(timeout=PATIENCE)[1].decode()
    assert process.returncode == 0 and "Saved" in errors, errors
    assert isp.read(tmp_path / "sim-001.y4m").format.width == 320
