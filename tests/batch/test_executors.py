import json
import multiprocessing
import os
import subprocess
import sys
import weakref
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import isp
from isp import run_batch
from tests.batch.shoots import COMMAND, PLUGIN, copy, pixels, shoot, shown, statuses, visible
from tests.waiting import wait_for

SPAWN = multiprocessing.get_context("spawn")
# The stage notes its process. The first worker to meet file 3 stays there, to be killed.
WATCHED = """
import os, pathlib, time, isp

def _negate(out, source):
    out[...] = 1 - source

@isp.stage
def mine(source: isp.Format, metadata: isp.Metadata) -> isp.Tiled:
    shoot = pathlib.Path(metadata.name).parent
    if metadata.name.endswith("/3.png") and not (shoot / "stuck").exists():
        (shoot / "pid").write_text(str(os.getpid()))
        (shoot / "pid").rename(shoot / "stuck")
        time.sleep(120)
    return isp.Tiled(source, _negate)
"""


def test_processes_get_plugins_and_send_back_warnings_and_errors():
    shoot("in/a.png")
    Image.fromarray(np.zeros((4, 4, 4), np.uint8)).save("in/clear.png")
    Path("in/empty.nef").touch()
    options = {"pipeline": ["mine"], "plugins": "mine.py"}
    with ProcessPoolExecutor(1, SPAWN) as executor:
        for value, expected in [("1 - source", 255 - pixels(0)), ("source", pixels(0))]:
            Path("mine.py").write_text(PLUGIN.replace("1 - source", value))
            with pytest.warns(isp.IspWarning, match="^in/clear.png: .*transparency"):
                outcomes = copy("in", executor=executor, **options)
            assert statuses(outcomes) == ["written", "written", "failed"]
            assert str(outcomes[2].error) == "in/empty.nef: the file is empty"
            assert (shown("out/a.png") == expected).all()
        assert statuses(copy("in", **options)) == ["skipped", "skipped", "failed"]

        executor.submit(os._exit, 1).exception()
        with pytest.raises(isp.IspError, match="the workers stopped"):
            copy("in", executor=executor)


def test_an_executor_gives_the_same_bytes_with_a_presets_format():
    shoot("in/a.png")
    with ThreadPoolExecutor(2) as executor:
        for ext in ("tif", "jpg"):
            (there,) = run_batch("in", "there", "linear", ext=ext, executor=executor)
            (here,) = run_batch("in", "here", "linear", ext=ext)
            assert Path(there.output).read_bytes() == Path(here.output).read_bytes()


def test_a_fork_after_rawpy_is_refused():
    import rawpy  # noqa: F401

    shoot("in/a.png")
    executor = ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
    with executor, pytest.raises(isp.IspError, match="spawn"):
        copy("in", executor=executor)


def test_few_pictures_are_in_memory_however_many_there_are(monkeypatch):
    shoot(*(f"in/{number}.png" for number in range(40)))
    process, held, counts = isp.Pipeline.process, [], []

    def watched(pipeline, frame):
        picture = process(pipeline, frame)
        held.append([weakref.ref(each.planes[0]) for each in (frame, picture)])
        counts.append(sum(any(plane() is not None for plane in pair) for pair in held))
        return picture

    monkeypatch.setattr(isp.Pipeline, "process", watched)
    copy("in", pipeline=isp.Pipeline(["encode"], threads=2))
    assert len(counts) == 40
    assert max(counts) <= 4  # three files in hand, and the pipeline's last


def test_dask_loses_nothing_with_a_worker_and_ends_with_its_scheduler(tmp_path):
    pytest.importorskip("distributed")
    shoot(*(f"in/{number}.png" for number in range(12)))
    Path("mine.py").write_text(WATCHED)
    Path("mine.yaml").write_text("stages: [mine]")
    os.mkdir("elsewhere")
    contact = tmp_path / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(command, **more):
            process = stack.enter_context(subprocess.Popen(command, **more))
            stack.callback(process.kill)
            return process

        def dask(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *local]
            return start([*command, "--scheduler-file", contact], cwd="elsewhere")

        scheduler = dask("scheduler", "--port", "0", "--idle-timeout", "120s")
        options = ["--nthreads", "1", "--no-nanny", "--death-timeout", "60", "--lifetime", "180s"]
        workers = [dask("worker", *options, "--local-directory", ".") for _ in range(2)]
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        arguments = ["in", "-o", "out/", "--ext", "png", "-p", "mine.yaml", "--plugin", "mine.py"]
        command = [*COMMAND, *arguments, "--scheduler", address, "--json"]
        batch = start(command, stdout=subprocess.PIPE)
        wait_for(lambda: Path("in/stuck").exists() and visible("out"))
        {each.pid: each for each in workers}[int(Path("in/stuck").read_text())].kill()
        report = json.loads(batch.communicate(timeout=120)[0])

        os.unlink("in/stuck")
        orphan = start([*command, "--force"], stderr=subprocess.PIPE, text=True)
        wait_for(Path("in/stuck").exists)
        for worker in workers:
            worker.kill()
        assert "no workers; waiting" in orphan.stderr.readline()
        scheduler.kill()
        (line,) = orphan.communicate(timeout=120)[1].splitlines()
        assert "the workers stopped" in line
        assert orphan.returncode == 1
    assert (batch.returncode, report["written"], len(visible("out"))) == (0, 12, 12)
    for number in range(12):
        assert (shown(f"out/{number}.png") == 255 - pixels(number)).all()
