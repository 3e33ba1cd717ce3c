"""Waiting for another thread or process."""

import time

PATIENCE = 120  # seconds: kernels may be compiling on a busy machine


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition was never met"
        time.sleep(0.005)
    return result
