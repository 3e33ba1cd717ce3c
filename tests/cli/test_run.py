import json
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
import tifffile

import isp
from isp.cli.options import PipelineOptions
from isp.cli.run_one import Call
from tests.cli.running import run
from tests.io.clips import decoded, joined, load, noise_clip, probe, save
from tests.waiting import wait_for

COMMAND = [sys.executable, "-m", "isp", "run"]
DUMP = ("--format", "SBGGR10_CSI2P", "--size", "32x16")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, pytestconfig):
    monkeypatch.setenv("PYTHONPATH", str(pytestconfig.rootpath))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "dump.raw").write_bytes(bytes([0x80, 0x80, 0x80, 0x80, 0]) * 8 * 16)
    save("clip.y4m", noise_clip(matrix="bt709", siting="center"), rate=25)
    return tmp_path


def test_a_dump_takes_its_levels_from_the_flags_and_a_tiff_gets_sixteen_bits():
    levels = ("--black", "112", "--white", "912", "--gains", "1,1,1")
    assert run("run", "dump.raw", *DUMP, *levels, "-p", "linear", "-o", "out.tif") == (0, "", "")
    assert np.abs(tifffile.imread("out.tif") - 65535 / 2).max() < 1


@pytest.mark.parametrize(
    ("settings", "dtype"), [((), "uint16"), (("--set", "encode.format=rgb8"), "uint8")]
)
def test_the_sink_chooses_the_format_unless_the_user_did(settings, dtype):
    assert run("run", "sim:64x48", "-o", "out.tif", *settings).status == 0
    assert tifffile.imread("out.tif").dtype == dtype


def test_a_live_source_to_mp4_with_a_recording_that_replays():
    outcome = run("run", "sim:64x48", "--frames", 6, "-o", "a.mp4", "--record", "raw.ser", "--json")
    report, stream = json.loads(outcome.out), probe("a.mp4")
    assert (stream["pix_fmt"], stream["color_space"]) == ("yuv420p", "bt709")
    assert report["frames"] == int(stream["nb_read_frames"]) == 6
    assert report["recorded"] == 6 + report["dropped"]
    assert run("run", "raw.ser", "-o", "replayed.y4m", "--frames", 6).status == 0
    assert run("run", "sim:64x48,frames=6", "-o", "direct.y4m").err.startswith("6 frames in")
    assert joined(load("replayed.y4m")) == joined(load("direct.y4m"))


def test_yuv_that_no_stage_touches_comes_out_as_it_went_in(folder):
    assert run("run", "clip.y4m", "-o", "clip.mkv").status == 0
    assert run("run", "clip.mkv", "-o", "back.y4m").status == 0
    assert (folder / "back.y4m").read_bytes() == (folder / "clip.y4m").read_bytes()


def test_pictures_that_the_shell_lists_make_a_clip_in_natural_order(folder):
    frames = noise_clip("rgb8", count=11)
    save("f%d.png", frames)
    assert run("run", *sorted(folder.glob("*.png")), "-o", "a.mkv").status == 0
    assert decoded("a.mkv", "rgb24") == joined(frames)


def test_a_clip_to_numbered_pictures_and_back(folder):
    assert run("run", "clip.y4m", "-o", "frames/", "--ext", "PNG").status == 0
    assert sorted(path.name for path in (folder / "frames").iterdir())[3:] == ["clip_000003.png"]
    assert run("run", "frames", "--rate", "24000/1001", "-o", "again.mkv").status == 0
    assert decoded("again.mkv", "rgb24") == joined(load("frames"))
    assert probe("again.mkv")["r_frame_rate"] == "24000/1001"


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (("clip.y4m",), 2, "-o out.jpg"),
        (("clip.y4m", "-o", "./clip.y4m"), 2, "never overwritten"),
        (("clip.y4m", "-o", "a.y4m", "--record", "clip.y4m"), 2, "never overwritten"),
        (("clip.y4m", "-o", "a.y4m", "--record", "a.y4m"), 2, "both name"),
        (("clip.y4m", "-o", "a.mp5"), 2, " .mp4 "),
        ((".", "-o", "a.jpg"), 2, "several inputs need a folder"),
        (("*.raw", "-o", "a.jpg"), 2, "several inputs need a folder"),
        (("sim:64x48", "-o", "a.dng"), 1, "a.dng: a DNG holds linear"),
        (("clip.y4m", "-o", "a.png", "--ext", "jpg"), 2, "disagree"),
        (("clip.y4m", "-o", "a.y4m", "--rate", "29,97"), 2, "29.97"),
        (("clip.y4m", "-o", "a.y4m", "--set", "encode.format=rgb8"), 2, "Y4M holds YUV"),
        (("clip.y4m", "-o", "/dev/full"), 1, "No space left"),
        (("missing.y4m", "-o", "a.y4m"), 1, "missing.y4m: cannot read"),
        (("dump.raw", "-o", "a.png"), 1, "format and size"),
        (("dump.raw", *DUMP[:3], "32x15", "-o", "a.png"), 1, "640 bytes"),
        (("dump.raw", *DUMP[:3], "32", "-o", "a.png"), 2, "1920x1080"),
        (("dump.raw", *DUMP, "--black", "12,5", "-o", "a.png"), 2, "point for decimals"),
        (("dump.raw", "--format", "SBGGR10_CSI", *DUMP[2:], "-o", "a.png"), 2, "SBGGR10_CSI2P"),
    ],
)
def test_a_failure_is_one_line_and_leaves_no_file(folder, arguments, status, message):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    outcome = run("run", *arguments)
    assert (outcome.status, outcome.err.count("\n")) == (status, 1)
    assert message in outcome.err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_pipe_at_each_end(folder):
    clip = (folder / "clip.y4m").read_bytes()
    done = subprocess.run([*COMMAND, "-", "-o", "-"], input=clip, capture_output=True)
    assert (done.returncode, done.stdout) == (0, clip)


def test_a_closed_pipe_ends_quietly_and_completes_the_recording():
    arguments = [*COMMAND, "sim:64x48", "-o", "-", "--record", "raw.ser"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.read(9) == b"YUV4MPEG2"
        process.stdout.close()
        assert process.wait(30) == 0
        assert b"pipe" not in process.stderr.read()
    assert isp.read("raw.ser").metadata.gains


def test_ctrl_c_on_a_live_source_leaves_files_that_play(folder):
    arguments = [*COMMAND, "sim:64x48", "-o", "a.mp4", "--record", "raw.ser", "--json"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE) as process:
        try:
            wait_for((folder / "a.mp4").exists)
        finally:
            process.send_signal(signal.SIGINT)
        report = json.loads(process.communicate(timeout=30)[0])
    assert process.returncode == 0
    assert int(probe("a.mp4")["nb_frames"]) == report["frames"]
    assert len(load("raw.ser")) == report["recorded"]


def test_ctrl_c_while_a_pipe_is_silent(folder):
    with subprocess.Popen([*COMMAND, "-", "-o", "a.y4m"], stdin=subprocess.PIPE) as process:
        process.stdin.write((folder / "clip.y4m").read_bytes())
        process.stdin.flush()
        wait_for((folder / "a.y4m").exists)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    assert load("a.y4m")


def test_a_still_is_decoded_while_the_stages_load(folder, monkeypatch):
    isp.write("a.dng", isp.read("sim:64x48"))
    both = threading.Barrier(2, timeout=10)
    for owner, name in ((Call, "open"), (PipelineOptions, "build_all")):
        monkeypatch.setattr(owner, name, meeting(both, getattr(owner, name)))
    assert run("run", "a.dng", "-o", "a.jpg").status == 0


def meeting(barrier, function):
    def after_meeting(*arguments):
        barrier.wait()
        return function(*arguments)

    return after_meeting


def test_a_clip_under_a_stills_name_still_goes_through_live(folder):
    assert run("run", "sim:64x48", "--frames", 2, "--record", "a.ser").status == 0
    (folder / "a.dng").write_bytes((folder / "a.ser").read_bytes())
    for name in ("a.ser", "a.dng"):
        assert run("run", name, "-o", f"{name}.y4m").status == 0
    assert (folder / "a.ser.y4m").read_bytes() == (folder / "a.dng.y4m").read_bytes()
