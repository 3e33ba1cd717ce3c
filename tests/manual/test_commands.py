"""Run the manual's commands in a shell, page by page and in order."""

import os
import re
import shlex
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.manual.pages import PAGES, ROOT, commands
from tests.manual.readers_files import make_files, make_test_sets
from tests.preview.sessions import reply_to
from tests.waiting import PATIENCE, wait_for

STAND_INS = {
    "camera:0": "sim:320x180,rate=300",
    "/shared/": "./",
    "ffplay -": "ffmpeg -i - -f null -",
    "--web": "--web --port 0",
    "python tools/": f"python {shlex.quote(str(ROOT))}/tools/",
}
NOT_RUN = "python -m tools.train"  # it needs PyTorch, and takes minutes


@contextmanager
def scheduler_for(line):
    if "HOST" not in line:
        yield line
        return
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        yield line.replace("tcp://HOST:8786", cluster.scheduler_address)


def has_window():
    search = ["xdotool", "search", "--onlyvisible", "--name", "fit"]
    return subprocess.run(search, capture_output=True).stdout


def preview(line):
    """Wait for it to show, save the pipeline if it is a web page, and stop it."""
    with subprocess.Popen(["bash", "-c", f"exec {line}"], stdout=subprocess.PIPE) as process:
        try:
            if "--web" in line:
                url = process.stdout.readline().decode().strip()
                assert "Saved" in reply_to(url, {"type": "save"})["note"]
            else:
                wait_for(lambda: process.poll() is not None or has_window())
            assert process.poll() is None, line
        finally:
            process.terminate()
        assert process.wait(PATIENCE) == 0, line


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda p: p.name)
def test_commands(page, data, display, tmp_path, monkeypatch, request):
    if any("calibrate chart" in line for line in commands(page)):
        request.getfixturevalue("chart_finder")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("DISPLAY", display)
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
    make_files(data)
    if any("FOLDER" in line for line in commands(page)):
        make_test_sets(data)
    for line in commands(page):
        for written, stand_in in STAND_INS.items():
            line = line.replace(written, stand_in)
        if line.startswith("isp preview"):
            preview(line)
        elif not line.startswith(NOT_RUN):
            with scheduler_for(line) as line:
                done = subprocess.run(
                    ["bash", "-o", "pipefail", "-c", line], capture_output=True, timeout=900
                )
            assert done.returncode == 0, (line, done.stderr.decode())
            assert all(map(os.path.exists, re.findall(r" -o (\S\S+)", line))), line
