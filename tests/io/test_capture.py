"""Cameras: OpenCV's own V4L2 code on a pretend device, and a stand-in for worse drivers."""

import json
import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import cv2
import numpy as np
import pytest

import isp

GREEN = [40, 160, 50]
ASK = """
import json, os, sys
import numpy as np
import isp

found = []
for settings, address, options in json.loads(sys.argv[1]):
    os.environ.update({"WEBCAM_PADDING": "0", "WEBCAM_ENCODING": "0"} | settings)
    with isp.open(address, **options) as camera:
        frames = [next(camera) for _ in range(5)]
    format, pixels = frames[-1].format, np.asarray(frames[-1])
    pairs = pixels.reshape(format.height * format.width // 2, -1)
    found.append({
        "mode": [format.width, format.height, camera.rate, format.storage.name, format.matrix],
        "is_flat": bool((pairs == pairs[0]).all()),
        "pair": pairs[0].tolist(),
    })
print(json.dumps(found))
"""
HIGH = {"width": 1280, "height": 720, "rate": 15, "format": "YUYV"}
CASES = {
    "number": ({}, "camera:77", HIGH),
    "path": ({}, "camera:/dev/video77", HIGH),
    "padded": ({"WEBCAM_PADDING": "64"}, "camera:/dev/video77", HIGH),
    "padded, converted": ({"WEBCAM_PADDING": "64"}, "camera:77", {}),
    "converted": ({}, "camera:77", {}),
    "says 709": ({"WEBCAM_ENCODING": "2"}, "camera:77", HIGH),
}


@pytest.fixture(scope="module")
def webcam(tmp_path_factory):
    """What each case gives, from one process that has the device."""
    if sys.platform != "linux" or not shutil.which("cc"):
        pytest.skip("needs Linux and a C compiler")
    library = tmp_path_factory.mktemp("webcam") / "webcam.so"
    code = Path(__file__).with_name("webcam.c")
    subprocess.run(["cc", "-shared", "-fPIC", code, "-o", library, "-ldl"], check=True)
    command = [sys.executable, "-W", "error", "-c", ASK, json.dumps(list(CASES.values()))]
    found = subprocess.check_output(command, env=os.environ | {"LD_PRELOAD": str(library)})
    return dict(zip(CASES, json.loads(found), strict=True))


@pytest.mark.parametrize("case", ["number", "path", "padded"])
def test_a_webcam_gives_the_mode_that_was_asked_for_straight_and_in_bt601(webcam, case):
    found = webcam[case]
    assert found["mode"] == [1280, 720, 15, "yuyv", "bt601"]
    assert found["is_flat"]
    frame = isp.Frame.from_buffer(bytes(found["pair"]), "yuyv", 2, 1, matrix=found["mode"][-1])
    shown = np.asarray(isp.Pipeline(["encode"]).process(frame))
    assert shown[0, 0].tolist() == pytest.approx(GREEN, abs=2)


@pytest.mark.parametrize("case", ["converted", "padded, converted"])
def test_with_no_format_a_webcam_gives_bgr(webcam, case):
    found = webcam[case]
    assert (found["mode"], found["is_flat"]) == ([640, 480, 30, "bgr8", None], True)
    assert found["pair"][2::-1] == pytest.approx(GREEN, abs=2)


def test_the_drivers_own_matrix_is_taken(webcam):
    assert webcam["says 709"]["mode"][-1] == "bt709"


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
