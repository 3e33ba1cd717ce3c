import compileall
import importlib.util
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

# The workers fill the cores already, and OpenBLAS's threads would spin while they wait for one.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_sessionstart(session):
    """Under PYTHONDONTWRITEBYTECODE, each process that a test starts would parse isp anew."""
    if not hasattr(session.config, "workerinput"):
        package = Path(importlib.util.find_spec("isp").origin).parent
        for folder in (package, package / "stages"):  # a link, which is not followed
            compileall.compile_dir(folder, quiet=2)


@pytest.fixture(scope="session")
def data():
    """The folder of real raws, dumps, clips and test pictures."""
    folder = os.environ.get("ISP_TEST_DATA")
    if not folder:
        pytest.skip("set ISP_TEST_DATA to the folder of test data")
    return Path(folder).resolve()


@pytest.fixture
def chart_finder():
    """For tests that look for a ColorChecker without being given its corners."""
    if int(pytest.importorskip("cv2").__version__.partition(".")[0]) < 5:
        pytest.skip("finding a ColorChecker needs OpenCV 5")


@pytest.fixture(scope="session")
def with_ffmpeg():
    if not shutil.which("ffmpeg"):
        pytest.skip("needs ffmpeg")


@pytest.fixture
def with_codecs():
    pytest.importorskip("imagecodecs")


@pytest.fixture
def display():
    """The name of a virtual screen."""
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        pytest.skip("needs Xvfb and xdotool")
    # Without -noreset the server restarts when its last client leaves, and refuses the next.
    command = ["Xvfb", "-displayfd", "1", "-noreset", "-nolisten", "tcp"]
    command += ["-screen", "0", "1400x900x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield f":{int(server.stdout.readline())}"
        finally:
            server.terminate()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("ISP_TEST_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"a skip counts as a failure here: {report.longrepr}"
    return report
