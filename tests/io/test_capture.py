import io
import os
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import cv2
import numpy as np
import pytest
from PIL import Image

import isp
from isp.io.cameras import capture


class Mjpeg(BaseHTTPRequestHandler):
    """Sends ten red frames and hangs up, to each of the first two clients."""

    def do_GET(self):
        self.server.clients += 1
        if self.server.clients > 2:
            self.send_error(503)
            return
        self.send_response(200)
        self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
        self.end_headers()
        picture = io.BytesIO()
        Image.new("RGB", (64 * self.server.clients, 48), (250, 10, 10)).save(picture, "JPEG")
        head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {picture.tell()}\r\n\r\n"
        for _ in range(10):
            self.wfile.write(head.encode() + picture.getvalue() + b"\r\n")
        self.server.may_hang_up.wait(30)
        self.server.hung_up = True

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Mjpeg) as server:
        server.clients, server.may_hang_up = 0, threading.Event()
        server.may_hang_up.set()
        server.hung_up = False
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_an_mjpeg_stream_reconnects_up_to_a_limit_and_keeps_its_password(server):
    address = f"http://user:secret@127.0.0.1:{server.server_port}/video?token=secret"
    frames = []
    with isp.open(address, reconnects=2) as source, pytest.raises(isp.IspError) as failure:
        assert source.live
        frames.extend(source)
    assert "stopped after 20 frames, and 2 tries" in str(failure.value)
    assert "secret" not in str(failure.value) + frames[0].metadata.name
    assert [frame.format.width for frame in frames] == [64] * 10 + [128] * 10
    assert frames[0].format.storage.name == "bgr8"
    assert np.asarray(frames[-1])[24, 32] == pytest.approx([10, 10, 250], abs=4)
    assert (np.diff([frame.metadata.timestamp for frame in frames]) > 0).all()


def test_the_first_frames_are_not_held_back(server, monkeypatch):
    monkeypatch.setattr(capture, "_TIMEOUT_MILLISECONDS", 60_000)
    server.may_hang_up.clear()
    with isp.open(f"http://127.0.0.1:{server.server_port}/") as source:
        next(source)
        assert not server.hung_up
        server.may_hang_up.set()
    assert "OPENCV_FFMPEG_CAPTURE_OPTIONS" not in os.environ


def test_a_stream_that_is_refused_is_an_error_at_once(server):
    server.clients = 2
    with pytest.raises(isp.IspError, match="cannot open"):
        isp.open(f"http://127.0.0.1:{server.server_port}/")


class Driver:
    """Stands in for a V4L2 camera: it reports success, and keeps the modes that it has."""

    code, short_every, delay = "RGGB", 0, 0

    def __init__(self, device):
        self.reads, self.released = 0, False
        self.settings = {
            cv2.CAP_PROP_FRAME_WIDTH: 8,
            cv2.CAP_PROP_FRAME_HEIGHT: 4,
            cv2.CAP_PROP_FPS: 30,
            cv2.CAP_PROP_FOURCC: cv2.VideoWriter.fourcc(*self.code),
            cv2.CAP_PROP_CONVERT_RGB: 1,
        }
        Driver.last = self

    def isOpened(self):
        return True

    def set(self, setting, value):
        if setting == cv2.CAP_PROP_CONVERT_RGB:
            self.settings[setting] = value
        return True

    def get(self, setting):
        return self.settings.get(setting, -1)

    def read(self):
        self.reads += 1
        time.sleep(self.delay)
        assert not self.released
        if self.settings[cv2.CAP_PROP_CONVERT_RGB]:
            return True, np.zeros((4, 8, 3), np.uint8)
        short = self.short_every and self.reads % self.short_every == 0
        length = (64 if self.code == "YUYV" else 32) - short
        return True, np.arange(length, dtype=np.uint8)[None]

    def release(self):
        self.released = True


@pytest.fixture
def driver(monkeypatch):
    kind = type("Camera", (Driver,), {})
    monkeypatch.setattr(cv2, "VideoCapture", kind)
    return kind


def test_bayer_comes_as_one_row_of_bytes(driver):
    frame = isp.read("camera:0", format="BayerRG8", width=8, height=4, black=16)
    assert (str(frame.format.cfa), frame.metadata.black) == ("RGGB", ((16,),))
    assert np.asarray(frame)[1].tolist() == list(range(8, 16))
    assert Driver.last.released


def test_settings_are_read_back(driver):
    driver.code = "YUYV"
    with pytest.warns(isp.IspWarning) as caught:
        frame = isp.read("camera:0", format="nv12", width=1920, height=1080, rate=60)
    assert [str(warning.message).split("asked for ")[1] for warning in caught] == [
        "1920x1080, but the camera gives 8x4",
        "60 frames a second, but the camera gives 30",
        "NV12, but the camera gives 'YUYV'",
    ]
    assert (frame.format.storage.name, frame.format.width) == ("yuyv", 8)


def test_short_buffers_are_counted_and_the_stream_goes_on(driver):
    driver.short_every = 5
    with isp.open("camera:0", format="RGGB") as camera, pytest.warns(isp.IspWarning):
        for _ in range(17):
            next(camera)
    assert camera.skipped == 4


def test_a_camera_whose_buffers_never_fit_is_refused(driver):
    driver.short_every = 1
    with pytest.raises(isp.IspError, match="31 bytes"), pytest.warns(isp.IspWarning):
        isp.read("camera:0", format="RGGB")


def test_a_camera_is_not_released_under_a_read(driver):
    driver.delay = 0.05
    camera = isp.open("camera:0")
    threading.Timer(0.01, camera.close).start()
    list(camera)
    assert Driver.last.released


def test_a_password_with_odd_characters_is_hidden():
    assert capture.without_secrets("rtsp://me:p@ss/?1@cam/live") == "rtsp://***@cam/live"
