"""Network outputs, received by FFmpeg and OpenCV on this machine."""

import http.client
import itertools
import shutil
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlsplit

import cv2
import numpy as np
import pytest

import isp
from isp.base import guard
from isp.io.network import addresses
from tests.io.clips import decoded, ffmpeg, streams
from tests.waiting import PATIENCE, wait_for

ORANGE = (230, 120, 30)
FRAME = isp.Frame.from_array(np.full((48, 64, 3), ORANGE, np.uint8))
QUICK = "-probesize", "32", "-analyzeduration", "1", "-threads", "1"


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def is_bound(port, table):
    """Without connecting, which would use up FFmpeg's one connection."""
    return f":{port:04X} 00000000:0000" in Path(f"/proc/net/{table}").read_text()


def receiver(*input):
    ffmpeg("-version")  # skips where it is missing
    output = "-frames:v", "5", "-f", "rawvideo", "-pix_fmt", "rgb24", "-"
    return subprocess.Popen(["ffmpeg", "-v", "fatal", *QUICK, *input, *output], stdout=-1, stdin=-3)


def check_received(process):
    try:
        pixels = np.frombuffer(process.communicate(timeout=PATIENCE)[0], np.uint8)
    finally:
        process.kill()
    assert pixels.reshape(5, -1, 3).mean(axis=(0, 1)) == pytest.approx(ORANGE, abs=4)


def until_it_ends(process):
    """Frames for as long as the receiver wants them. Their output fits its pipe."""
    deadline = time.monotonic() + PATIENCE
    while process.poll() is None and time.monotonic() < deadline:
        yield FRAME


def test_udp_can_be_joined_at_any_time():
    address = f"udp://127.0.0.1:{free_port()}"
    with isp.open(address, "w") as sink:
        sink.write(FRAME)
        process = receiver(
            "-analyzeduration",
            "1500000",
            "-probesize",
            "100000",
            "-i",
            f"{address}?localaddr=127.0.0.1",
        )
        for frame in until_it_ends(process):
            sink.write(frame)
    check_received(process)


def test_rtsp_is_published_to_a_server():
    address = f"rtsp://127.0.0.1:{(port := free_port())}/cam"
    process = receiver("-rtsp_flags", "listen", "-i", address)
    try:
        wait_for(lambda: is_bound(port, "tcp"))
        with pytest.raises(isp.IspError, match="cannot send"):  # once the server has gone
            isp.Pipeline(["encode"]).run(itertools.repeat(FRAME, 30 * int(PATIENCE)), address)
    finally:
        check_received(process)


def test_a_server_that_never_answers_is_given_up(monkeypatch):
    monkeypatch.setattr(addresses, "TIMEOUT_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"rtsp://me:secret@127.0.0.1:{silent.getsockname()[1]}/cam"
        with pytest.raises(isp.IspError, match="cannot send") as failure:
            isp.Pipeline(["encode"]).run([FRAME] * 5, address)
    assert "secret" not in str(failure.value)


def test_hls_of_a_clip_is_whole_and_has_its_sound(tmp_path):
    inputs = "-f", "lavfi", "-i", "testsrc=64x48:d=3", "-f", "lavfi", "-i", "sine=d=3"
    ffmpeg(*inputs, "-pix_fmt", "yuv420p", tmp_path / "a.mp4")
    playlist = tmp_path / "50% off" / "cam.m3u8"
    isp.Pipeline(["encode"]).run(tmp_path / "a.mp4", playlist)
    assert len(decoded(playlist, "gray")) == 75 * 64 * 48
    assert [stream["codec_name"] for stream in streams(playlist)] == ["h264", "aac"]
    assert len(list(playlist.parent.glob("*.ts"))) == 3


def test_hls_of_a_live_source_keeps_only_the_newest_segments(tmp_path):
    with isp.open(tmp_path / "cam.m3u8", "w", rate=2) as sink:
        for _ in range(40):
            sink.write(FRAME.replace(captured=time.monotonic()))
    assert len(list(tmp_path.glob("*.ts"))) < 9
    assert len(decoded(tmp_path / "cam.m3u8", "gray")) == 12 * 64 * 48


def test_mjpeg_is_served_to_ffmpeg_and_opencv():
    with isp.open("http://127.0.0.1:0/cam", "w", rate=100) as sink:
        process = receiver("-i", sink.address)
        isp.Pipeline(["encode"]).run(until_it_ends(process), sink)
        check_received(process)
        pictures = isp.Pipeline(["encode"]).stream(itertools.repeat(FRAME), sink=sink)
        with pictures, ThreadPoolExecutor() as pool:
            reading = pool.submit(lambda: cv2.VideoCapture(sink.address).read()[1])
            while not reading.done():
                next(pictures)
    assert reading.result()[24, 32].tolist() == pytest.approx(ORANGE[::-1], abs=4)


def test_a_browser_shows_mjpeg_even_while_no_other_picture_follows():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    with isp.open("http://127.0.0.1:0", "w") as sink, playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page()
        sink.write(FRAME)
        page.goto(sink.address, wait_until="commit")
        wait_for(lambda: page.evaluate("document.images[0]?.naturalWidth") == 64)


def status_of(address, **headers):
    parts = urlsplit(address)
    connection = http.client.HTTPConnection(parts.hostname, parts.port, timeout=PATIENCE)
    connection.request("GET", f"{parts.path}?{parts.query}", headers=headers)
    with connection.getresponse() as response:
        return response.status


def test_mjpeg_keeps_other_sites_out():
    with isp.open("http://127.0.0.1:0", "w") as sink:
        assert status_of(sink.address) == 200
        assert status_of(sink.address + "other") == 404
        assert status_of(sink.address, Host="other.example") == 403
        assert status_of(sink.address, origin="http://other.example") == 403
        with pytest.raises(isp.IspError, match="cannot listen"):
            isp.open(sink.address, "w")


def test_mjpeg_for_other_machines_needs_the_token(monkeypatch):
    monkeypatch.setattr(guard, "LOCAL", ())  # as if this address were a network's
    with isp.open("http://127.0.0.1:0", "w") as sink:
        assert sink.address.startswith(f"{sink.name}?token=")
        assert [status_of(each) for each in (sink.address, sink.name)] == [200, 403]


@pytest.mark.parametrize("name", ["camera:9", "sim:", "ftp://127.0.0.1/a.mp4", "http://127.0.0.1/"])
def test_other_addresses_are_refused_and_make_no_folder(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(isp.IspError, match=r"http://"):
        isp.open(name, "w")
    with pytest.raises(isp.IspError, match="name a file"):
        isp.write(name + "/a.jpg", FRAME)
    with pytest.raises(isp.IspError, match="record to a file"):
        isp.Stream(isp.Pipeline(["encode"]), print, record=name + "/")
    assert not list(tmp_path.iterdir())
