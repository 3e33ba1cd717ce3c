"""Batches and recordings that are killed at seeded moments, or run out of room."""

import os
import random
import resource
import signal
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import isp
from tests.batch.shoots import COMMAND, copy, pixels, shoot, shown, statuses, visible
from tests.io.clips import joined, load, probe
from tests.waiting import wait_for

SIZE = (128, 192)
BATCH = [*COMMAND, "in", "-p", "copy.yaml", "--ext", "png", "-o"]
CAMERA = "sim:64x48,rate=500"


@pytest.fixture(autouse=True)
def pipeline_file(empty_folder):
    Path("copy.yaml").write_text("stages: [encode]")


@contextmanager
def file_size_limit(size):
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


def stop(command, has_begun, delay, how=signal.SIGKILL):
    with subprocess.Popen(command) as process:
        try:
            wait_for(has_begun)
            time.sleep(delay)
        finally:
            process.send_signal(how)
    return process.returncode


@pytest.mark.parametrize("output", ["out", "in"])
def test_a_killed_batch_leaves_whole_pictures_and_resumes(output):
    count, moments = 120, random.Random(output)
    shoot(*(f"in/{number}.nef" for number in range(count)), size=SIZE)

    def whole():
        pictures = list(Path(output).glob("*.png"))
        assert all((shown(each) == pixels(int(each.stem), SIZE)).all() for each in pictures)
        return len(pictures)

    for how in (signal.SIGKILL, signal.SIGKILL, signal.SIGINT, signal.SIGKILL):
        goal = whole() + moments.randint(1, 5)
        status = stop(
            [*BATCH, output],
            lambda goal=goal: len(list(Path(output).glob("*.png"))) >= min(goal, count),
            moments.uniform(0, 0.005),
            how,
        )
        assert status in (-how, 130) or whole() == count
    done, rerun = whole(), statuses(copy("in", output))
    assert (rerun.count("skipped"), len(rerun), whole()) == (done, count, count)
    assert [path.name for path in Path(output).rglob(".*")] == [".isp-batch.jsonl"]


def test_a_batch_that_dies_between_a_record_and_its_picture(monkeypatch):
    shoot("in/a.nef")
    copy("in", "in")
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        replace = os.replace
        patch.setattr(os, "replace", lambda a, b: sys.exit() if b == "in/a.png" else replace(a, b))
        copy("in", "in", gps=False)
    assert statuses(copy("in", "in", gps=False)) == ["written"]
    assert visible("in") == ["a.nef", "a.png"]


def test_a_second_batch_waits_for_the_first():
    shoot("in/a.nef", "in/b.nef")
    others = []

    def start_another(outcome):
        if not others:
            others.append(subprocess.Popen([*BATCH, "out"], stderr=subprocess.PIPE, text=True))
            assert "waiting for another batch" in others[0].stderr.readline()

    copy("in", on_outcome=start_another)
    assert "0 written, 2 up to date" in others[0].communicate(timeout=60)[1]


@pytest.mark.parametrize("ext", ["jpg", "png", "tif", "webp", "avif", "ppm"])
def test_a_full_disk_keeps_the_earlier_picture_and_the_rerun_completes(ext):
    shoot("in/large.nef", size=SIZE)
    shoot("in/small.nef", size=(4, 4))
    copy("in", ext=ext, quality=90)
    earlier = Path(f"out/large.{ext}").read_bytes()
    with file_size_limit(8000):
        outcomes = copy("in", ext=ext)
    assert statuses(outcomes) == ["failed", "written"]
    assert str(outcomes[0].error).startswith(f"in/large.nef: out/large.{ext}: cannot write")
    assert Path(f"out/large.{ext}").read_bytes() == earlier
    assert sorted(os.listdir("out")) == [".isp-batch.jsonl", f"large.{ext}", f"small.{ext}"]
    assert statuses(copy("in", ext=ext)) == ["written", "skipped"]


def test_no_room_for_the_state_ends_the_batch_and_the_rerun_completes():
    shoot(*(f"in/{number}.nef" for number in range(20)), size=(4, 4))
    copy("in", "warm", ext="ppm")
    with file_size_limit(1000), pytest.raises(isp.IspError, match=r"jsonl: cannot write"):
        copy("in", ext="ppm")
    done = len(visible("out"))
    assert 0 < done == statuses(copy("in", ext="ppm")).count("skipped") < 20
    assert len(visible("out")) == 20


def size(path):
    return os.path.getsize(path) if os.path.exists(path) else 0


def check_recording(name):
    """It holds what the camera gives: samples, levels, gains and times."""
    frames = load(name)
    truth = load(f"{CAMERA},frames={len(frames)}")
    assert joined(frames) == joined(truth)
    for field in ("black", "white", "gains", "timestamp"):
        found, true = ([getattr(each.metadata, field) for each in clip] for clip in (frames, truth))
        assert np.allclose(found, true, atol=1e-5)
    return len(frames)


@pytest.mark.parametrize(
    ("output", "record"), [("a.mp4", "raw.ser"), ("a.mkv", "raw/"), ("a.y4m", "raw.ser")]
)
def test_a_killed_recording_plays(output, record):
    moments = random.Random(output)
    goal = moments.randint(20_000, 60_000)
    command = [*COMMAND, CAMERA, "-o", output, "--record", record]
    stop(command, lambda: size(output) > goal, moments.uniform(0, 0.02))
    assert int(probe(output)["nb_read_frames"]) > 1
    with warnings.catch_warnings(action="ignore"):  # of a last frame that is cut short
        assert len(load(output)) > 1
        assert check_recording(record) > 1


def test_a_recording_is_sound_after_every_write(monkeypatch):
    from isp.io.byte_streams import ByteWriter

    moments = []

    def watch(method):
        def watched(writer, *arguments):
            method(writer, *arguments)
            moments.append(Path("raw.ser").read_bytes())

        return watched

    frames = load(f"{CAMERA},frames=4")
    for name in ("append", "overwrite", "cut"):
        monkeypatch.setattr(ByteWriter, name, watch(getattr(ByteWriter, name)))
    with isp.open("raw.ser", "w") as sink:
        for frame in frames:
            sink.write(frame)
    counts = []
    for content in moments[4:]:  # from when the first frame is counted
        Path("killed.ser").write_bytes(content)
        counts.append(check_recording("killed.ser"))
    assert counts == sorted(counts) and set(counts) == {1, 2, 3, 4}


@pytest.mark.parametrize("seed", range(8))
def test_a_recording_that_runs_out_of_room_plays(seed):
    frames = load(f"{CAMERA},frames=12")
    limit = random.Random(seed).randint(20_000, 70_000)
    failure = pytest.raises(isp.IspError, match="File too large")
    with file_size_limit(limit), failure, isp.open("raw.ser", "w") as sink:
        for frame in frames:
            sink.write(frame)
    assert check_recording("raw.ser") == sink.count >= limit // (64 * 48 * 2) - 2
