"""Run the manual's commands in a shell, page by page and in order."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import chdir, contextmanager
from pathlib import Path

import pytest

from tests.manual.pages import PAGES, ROOT, commands
from tests.manual.readers_files import make_files, make_test_sets
from tests.preview.sessions import reply_to
from tests.waiting import PATIENCE, wait_for

STAND_INS = {
    # Smaller and shorter than the manual's, but for calibration's first example.
    "sim:6000x4000": "sim:600x400",
    "sim:1280x720": "sim:320x180",
    "sim:960x540": "sim:320x180",
    "sim:cast": "sim:960x540,cast",
    "sim: ": "sim:320x180 ",
    "--frames 300": "--frames 30",
    "--frames 120": "--frames 12",
    "frames=120": "frames=12",
    "camera:0": "sim:320x180,rate=300",
    "/shared/": "./",
    "ffplay -": "ffmpeg -i - -f null -",
    "--web": "--web --port 0",
    "python tools/": f"python {shlex.quote(str(ROOT))}/tools/",
}
NOT_RUN = "python -m tools.train"  # it needs PyTorch, and takes minutes
EVERY_TABLE = "python tools/quality.py --data FOLDER"  # tests/lab/test_papers.py prints each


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


@pytest.fixture(scope="module")
def files(data, tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("files")):
        make_files(data)
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda p: p.name)
def test_commands(page, data, files, display, tmp_path, monkeypatch, request):
    if any("calibrate chart" in line for line in commands(page)):
        request.getfixturevalue("chart_finder")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("DISPLAY", display)
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
    shutil.copytree(files, tmp_path, dirs_exist_ok=True)
    if any("FOLDER" in line for line in commands(page)):
        make_test_sets(data)
    for line in commands(page):
        if line == EVERY_TABLE:
            line += " --method bilinear demosaic"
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
