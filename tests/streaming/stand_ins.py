"""A pipeline and frames that show only what streaming does."""

import threading
import time

import numpy as np

import isp


class Copier:
    """Gives each frame back, once `gate` is open."""

    def __init__(self, seconds=0):
        self.seconds = seconds
        self.gate, self.busy = threading.Event(), threading.Event()
        self.gate.set()

    def prepare(self, frame, sliders):
        pass

    def process(self, frame):
        self.busy.set()
        assert self.gate.wait(10)
        time.sleep(self.seconds)
        return frame._copy()

    def timings(self):
        return {"copy": 0.25}


def numbered(number, width=4):
    return isp.Frame.from_array(np.full((2, width), number, np.uint16))


def number_of(frame):
    return int(np.asarray(frame)[0, 0])


def stream_threads():
    names = ("isp-reader", "isp-writer", "isp-stream")
    return [thread for thread in threading.enumerate() if thread.name in names]
