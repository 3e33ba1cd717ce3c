"""As much of picamera2 as the manual calls. It tries our side of the example, not theirs."""

import sys
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np

METADATA = {
    "ColourGains": (1.8, 1.5),
    "SensorBlackLevels": (4096,) * 4,
    "ColourCorrectionMatrix": (1.6, -0.4, -0.2, -0.3, 1.6, -0.3, 0.0, -0.6, 1.6),
}


class Picamera2:
    frames = 0

    def create_video_configuration(self, raw):
        return {"raw": raw | {"size": (60, 48), "stride": 128}}

    def configure(self, configuration):
        self.camera_configuration = lambda: configuration

    def start(self):
        self.frames = 3

    @contextmanager
    def captured_request(self):
        buffer = np.full(64 * 48, 1000, "<u2").view(np.uint8)
        yield SimpleNamespace(get_metadata=lambda: METADATA, make_buffer=lambda name: buffer)
        self.frames -= 1
        if not self.frames:
            sys.exit()  # the example never ends by itself
