"""The window, on a virtual screen."""

import os
import subprocess
import sys
import time

import numpy as np
from PIL import ImageGrab

import isp
from tests.cli.running import run
from tests.preview.sessions import CAMERA
from tests.waiting import PATIENCE, wait_for


def test_with_no_display_it_points_to_the_web(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    outcome = run("preview", CAMERA)
    assert outcome.status == 2 and "no display" in outcome.err and "--web" in outcome.err


def test_a_toolkit_that_would_abort_gives_a_message(display, monkeypatch):
    monkeypatch.setenv("DISPLAY", display)
    monkeypatch.setenv("QT_QPA_PLATFORM", "missing")
    outcome = run("preview", CAMERA)
    assert outcome.status == 2 and "cannot open a window" in outcome.err and "--web" in outcome.err


def test_pause_still_and_one_to_one(display, tmp_path):
    environment = os.environ | {"DISPLAY": display, "QT_QPA_PLATFORM": "xcb"}

    def xdotool(*words):
        done = subprocess.run(["xdotool", *map(str, words)], env=environment, capture_output=True)
        return done.stdout.decode()

    def titled(words):
        def found():
            assert process.poll() is None
            return xdotool("search", "--onlyvisible", "--name", words).split()

        return wait_for(found)[0]

    def is_painted():
        # With no window manager, OpenCV's Qt now and then never paints a window until it is
        # mapped again.
        for _ in range(20):
            if ImageGrab.grab(xdisplay=display).getbbox():
                return True
            time.sleep(0.1)
        xdotool("windowunmap", "--sync", window, "windowmap", "--sync", window)
        return False

    def shows(wanted):
        place = dict(
            line.split("=") for line in xdotool("getwindowgeometry", "--shell", window).split()
        )
        left, top = int(place["X"]), int(place["Y"])
        screen = ImageGrab.grab((left, top, left + 1280, top + 200), xdisplay=display)
        return np.array_equal(screen, wanted[:200, :1280])

    command = [sys.executable, "-m", "isp", "preview", "sim:1440x900,rate=5", "-o", tmp_path]
    command += ["--still-type", "png", "--set", "crop.height=405"]
    with subprocess.Popen(command, env=environment) as process:
        try:
            window = titled("fit")
            wait_for(is_painted)
            xdotool("windowfocus", "--sync", window, "mousemove", "--window", window, 3, 3)
            xdotool("key", "space")
            titled("paused")
            xdotool("key", "s", "z")
            titled("1:1")
            still = np.asarray(isp.read(tmp_path / "sim-001.png"))
            assert still.shape == (405, 1440, 3)
            wait_for(lambda: shows(still))
            xdotool("mousemove", "--window", window, 300, 100, "mousedown", 1)
            xdotool("mousemove", "--window", window, 200, 80, "mouseup", 1)
            wait_for(lambda: shows(still[20:, 100:]))
            xdotool("key", "Left")
            wait_for(lambda: shows(still[20:, 20:]))
            xdotool("key", "q")
            assert process.wait(PATIENCE) == 0
        finally:
            process.kill()
