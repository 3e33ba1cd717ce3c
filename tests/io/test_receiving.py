"""Network sources, against servers on this machine."""

import io
import itertools
import os
import re
import struct
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import StreamRequestHandler, ThreadingTCPServer

import numpy as np
import pytest
from PIL import Image

import isp
from isp.io import sources
from isp.io.network import addresses
from tests.cli.running import run
from tests.io.clips import ffmpeg, load, streams


def jpeg(width=64, noisy=False):
    pixels = np.full((48, width, 3), (250, 10, 10), np.uint8)
    if noisy:
        pixels = np.random.default_rng(0).integers(0, 256, pixels.shape, np.uint8)
    stored = io.BytesIO()
    Image.fromarray(pixels).save(stored, "JPEG")
    return stored.getvalue()


class Handler(BaseHTTPRequestHandler):
    """Each client gets the next reply: a status, JPEGs, or a file and how much of it to send."""

    def do_GET(self):
        reply = self.server.replies.pop(0) if self.server.replies else 503
        if isinstance(reply, int):
            self.send_error(reply)
            return
        self.send_response(200)
        if isinstance(reply, tuple):
            self.send_header("Content-Length", len(reply[0]))
            self.end_headers()
            self.wfile.write(reply[0][: reply[1]])
            return
        self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
        self.end_headers()
        for each in reply:
            if each == "stall":
                self.server.stalled_out = not self.server.released.wait(30)
                return
            head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(each)}\r\n\r\n"
            self.wfile.write(head.encode() + each + b"\r\n")

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.released, server.stalled_out = threading.Event(), False
        server.address = f"http://user:secret@127.0.0.1:{server.server_port}/video?token=secret"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.released.set()
        server.shutdown()


@pytest.fixture(params=["PyAV", "OpenCV"])
def either_library(request, monkeypatch):
    if request.param == "OpenCV":
        monkeypatch.setattr(sources, "find_spec", lambda name: None)


def test_mjpeg_reconnects_up_to_a_limit_and_keeps_its_password(server, either_library):
    server.replies, frames = [[jpeg()] * 10, [jpeg(128)] * 10], []
    with (
        isp.open(server.address, reconnects=2) as source,
        pytest.warns(isp.IspWarning, match="reconnected") as caught,
        pytest.raises(isp.IspError, match="stopped after 20 frames, and 2 tries") as failure,
    ):
        frames.extend(source)
    assert (source.live, source.skipped) == (True, 1)
    assert "secret" not in f"{failure.value}{caught[0].message}{frames[0].metadata.name}"
    assert [frame.format.width for frame in frames] == [64] * 10 + [128] * 10
    assert frames[0].format.storage.name == "bgr8"
    assert np.asarray(frames[-1])[24, 32].tolist() == pytest.approx([10, 10, 250], abs=4)
    assert (np.diff([frame.metadata.timestamp for frame in frames]) > 0).all()


def test_the_first_frames_are_not_held_back(server, either_library, monkeypatch):
    monkeypatch.setattr(addresses, "TIMEOUT_SECONDS", 60)
    server.replies = [[*[jpeg()] * 10, "stall"]]
    isp.read(server.address)
    assert not server.stalled_out
    assert "OPENCV_FFMPEG_CAPTURE_OPTIONS" not in os.environ


def test_mjpeg_may_change_size_and_cut_pictures_are_counted(server):
    whole = jpeg(noisy=True)
    server.replies = [[jpeg()] * 5 + [whole[: len(whole) // 2], jpeg(96)] * 3]
    with isp.open(server.address) as source, pytest.warns(isp.IspWarning, match="damaged"):
        widths = [next(source).format.width for _ in range(8)]
    assert (widths, source.skipped) == ([64] * 5 + [96] * 3, 3)


def test_a_stall_is_counted_and_takes_its_time(server, monkeypatch):
    monkeypatch.setattr(addresses, "TIMEOUT_SECONDS", 1)
    server.replies = [[*[jpeg()] * 8, "stall"], [jpeg()] * 8]
    with isp.open(server.address) as source, pytest.warns(isp.IspWarning, match="stopped for"):
        times = [next(source).metadata.timestamp for _ in range(10)]
    assert source.skipped == 1
    assert times[8] - times[7] > 1


@pytest.fixture
def clip(tmp_path):
    inputs = "-f", "lavfi", "-i", "testsrc=64x48:d=4", "-f", "lavfi", "-i", "sine=d=4"
    ffmpeg(*inputs, "-pix_fmt", "yuv420p", "-movflags", "faststart", tmp_path / "a.mp4")
    return (tmp_path / "a.mp4").read_bytes()


def test_a_served_file_that_is_cut_short_is_counted(server, either_library, clip):
    server.replies = [(clip, len(clip) // 2)]
    with isp.open(server.address) as source, pytest.warns(isp.IspWarning) as caught:
        assert 0 < len(list(source)) < 100
    assert any("cut short" in str(warning.message) for warning in caught)
    assert source.skipped and not source.live


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("container", ["mp4", "mpegts"])
def test_a_served_file_keeps_its_sound(server, clip, tmp_path, container):
    if container == "mpegts":  # it states no duration
        clip = ffmpeg("-i", tmp_path / "a.mp4", "-c", "copy", "-f", container, "-")
    server.replies = [(clip, len(clip))]
    isp.Pipeline(["encode"]).run(server.address, tmp_path / "out.mp4")
    assert len(load(tmp_path / "out.mp4")) == 100
    assert float(streams(tmp_path / "out.mp4")[1]["duration"]) == pytest.approx(4, abs=0.06)


def test_a_download_that_is_cut_short_is_finished_and_fails(server, clip, tmp_path):
    whole = ffmpeg("-i", tmp_path / "a.mp4", "-c", "copy", "-f", "mpegts", "-")
    server.replies = [(whole, len(whole) // 2)]
    outcome = run("run", server.address, "-o", tmp_path / "out.mp4")
    assert outcome.status == 1 and "cut short" in outcome.err
    assert 10 < len(load(tmp_path / "out.mp4")) < 100


@pytest.mark.parametrize(("status", "message"), [(401, "401.*password"), (404, "404.*address")])
def test_a_refusal_is_named(server, status, message):
    server.replies = [status] * 3
    with pytest.raises(isp.IspError, match=message) as failure:
        isp.open(server.address)
    assert "secret" not in str(failure.value) and failure.value.__suppress_context__


class RtspCamera(StreamRequestHandler):
    """H.264 over RTSP's own connection, at ten frames a second, for the user `me`."""

    SDP = "v=0\r\ns=x\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=control:one\r\n"

    def handle(self):
        with suppress(OSError):  # the client hangs up when it has enough
            self.converse()

    def converse(self):
        while request := b"".join(itertools.takewhile(bytes.strip, self.rfile)).decode():
            status, more, body = "200 OK", "Session: 1\r\n", ""
            if "Basic bWU6cHc=" not in request:
                status, more = "401 Unauthorized", 'WWW-Authenticate: Basic realm="x"\r\n'
            elif request.startswith("DESCRIBE"):
                body = self.SDP
            elif request.startswith("SETUP"):
                more += "Transport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n"
            more += re.search(r"CSeq: \d+\r\n", request)[0] + f"Content-Length: {len(body)}\r\n"
            self.wfile.write(f"RTSP/1.0 {status}\r\n{more}\r\n{body}".encode())
            if request.startswith("PLAY"):
                self.play()

    def play(self):
        time = 9000
        for number, unit in enumerate(re.split(b"\0?\0\0\1", self.server.video)[1:]):
            is_picture = unit[0] & 31 in (1, 5)
            packet = struct.pack(">BBHII", 0x80, 96 | is_picture << 7, number, time, 1) + unit
            self.wfile.write(struct.pack(">cBH", b"$", 0, len(packet)) + packet)
            time += 9000 * is_picture


def test_an_rtsp_camera_gives_its_own_times_and_asks_for_its_password():
    with ThreadingTCPServer(("127.0.0.1", 0), RtspCamera) as camera:
        camera.daemon_threads = True
        camera.video = ffmpeg(
            "-f", "lavfi", "-i", "color=red:64x48:10:6", "-bf", 0, "-f", "h264", "-"
        )
        threading.Thread(target=camera.serve_forever, args=(0.01,), daemon=True).start()
        host = "{}:{}".format(*camera.server_address)
        with pytest.raises(isp.IspError, match=r"401.*password"):
            isp.open(f"rtsp://{host}/cam")
        with isp.open(f"rtsp://me:pw@{host}/cam") as source:
            frames = list(itertools.islice(source, 8))
        camera.shutdown()
    assert (source.live, source.rate) == (True, 10)
    assert np.diff([frame.metadata.timestamp for frame in frames]) == pytest.approx(0.1)
    assert np.asarray(frames[-1])[24, 32].tolist() == pytest.approx([0, 0, 255], abs=4)


def test_a_password_with_odd_characters_is_hidden():
    assert addresses.without_secrets("rtsp://me:p@ss/?1@cam/live") == "rtsp://***@cam/live"
