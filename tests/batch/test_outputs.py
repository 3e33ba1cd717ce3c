"""Several outputs, settings for one picture, and batches of clips."""

import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import isp
from isp.batch import worker
from tests.batch.shoots import copy, pixels, shoot, shown, statuses, visible
from tests.cli.running import run
from tests.io.clips import joined, load, noise_clip, save

TWO = """
stages:
  - encode: {format: rgb8}
    id: full
  - crop: {width: 8}
    from: source
  - encode: {format: rgb8}
    id: part
outputs: [full, part]
"""


@pytest.fixture(autouse=True)
def files(empty_folder):
    shoot("in/a.png", "in/b.png")
    Path("two.yaml").write_text(TWO)
    Path("narrow.yaml").write_text("stages: [crop: {width: 4}]")
    Path("whole.yaml").write_text("stages: [crop]")


@pytest.mark.parametrize(
    ("arguments", "widths"),
    [
        ("in/a.png -o o/a.jpg -o o/a.tif -p whole.yaml", {"a.jpg": 24, "a.tif": 24}),
        ("in/a.png -o o/x.png -o o/y.png -p two.yaml", {"x.png": 24, "y.png": 8}),
        ("in/a.png -o o --ext png --ext tif -p whole.yaml", {"a.png": 24, "a.tif": 24}),
        ("in/a.png -o o -p two.yaml", {"a.jpg": 24, "part/a.jpg": 8}),
        ("in/a.png -o o -p whole.yaml -p narrow.yaml", {"a.jpg": 24, "narrow/a.jpg": 4}),
        ("in/a.png -o o/x -o o/y -p two.yaml", {"x/a.jpg": 24, "y/a.jpg": 8}),
        (
            "in/a.png -o o/x -p narrow.yaml --ext jpg -o o/y -p whole.yaml --ext tif",
            {"x/a.jpg": 4, "y/a.tif": 24},
        ),
    ],
)
def test_every_output_is_written(arguments, widths):
    assert run("run", *arguments.split()).status == 0
    assert {name: isp.read(f"o/{name}").format.width for name in visible("o")} == widths


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("in/a.png -o o/a.jpg -p two.yaml", "(full, part); give an -o for each"),
        ("in/a.png -o o/a.jpg -o o/a.jpg", "both go to"),
        ("in/a.png -o o/a.jpg --ext jpg --ext tif", "disagree"),
        ("in/a.png -o o/a.jpg -o o/", "every -o a folder"),
        ("in -o o/x -o o/y -o o/z -p two.yaml", "do not pair up"),
        ("in -o o --ext jpg --ext JPG", "both go to"),
        ("sim:64x48 -o o/a.y4m -o o/b.y4m --frames 1", "takes one -o"),
        ("sim:64x48 --record o/a.ser --record o/b.ser --frames 1", "given twice"),
        ("a.mp4 b.mp4 -o o --ext m3u8", "a playlist"),
        ("in -o camera:9", "camera:9"),
        ("a.mp4 b.mp4 -o o/all.mp4", "-o FOLDER/ --ext mp4"),
    ],
)
def test_outputs_that_cannot_all_be_written_are_refused(arguments, message):
    outcome = run("run", *arguments.split())
    assert (outcome.status, message in outcome.err, os.path.exists("o")) == (2, True, False)


def test_one_reading_serves_all_outputs_and_each_goes_stale_by_itself(monkeypatch):
    reads, read = [], worker.open_source
    monkeypatch.setattr(worker, "open_source", lambda name: reads.append(name) or read(name))
    options = {"output": ["x", "y"], "pipeline": "two.yaml", "ext": ["png", "tif"]}
    outcomes = copy("in", **options)
    assert [each.output for each in outcomes] == ["x/a.png", "y/a.tif", "x/b.png", "y/b.tif"]
    assert sorted(reads) == ["in/a.png", "in/b.png"]
    os.unlink("y/b.tif")
    with ThreadPoolExecutor(1) as executor:
        assert statuses(copy("in", **options, executor=executor)) == ["skipped"] * 3 + ["written"]
    assert (shown("x/b.png") == pixels(1)).all() and (shown("y/b.tif") == pixels(1)[:, :8]).all()


def test_a_pictures_own_settings_hold_for_it_alone():
    def changed():
        return [
            each.input for each in copy("in/*", pipeline="whole.yaml") if each.status != "skipped"
        ]

    assert changed() == ["in/a.png", "in/b.png"]
    sidecar, cube = Path("in/b.png.isp.yaml"), Path("in/look.txt")
    sidecar.write_text("version: 1\nstages: [lut]\nset: {crop.width: 6, lut.file: look.txt}")
    for white in (1, 0):
        cube.write_text(f"LUT_1D_SIZE 2\n0 0 0\n{white} {white} {white}\n")
        assert (changed(), changed()) == (["in/b.png"], [])
        assert (shown("out/b.png") == pixels(1)[:, :6] * white).all()
    alone = run("run", "in/b.png", "-p", "whole.yaml", "-o", "b.png")
    assert alone == (0, "", "") and Path("b.png").read_bytes() == Path("out/b.png").read_bytes()
    overruled = run("run", "in/b.png", "-p", "whole.yaml", "-o", "b.png", "--set", "crop.width=2")
    assert "overrules --set crop.width" in overruled.err

    sidecar.write_text("set:\n  crop.widht: 6")
    outcomes = copy("in", pipeline="whole.yaml")
    assert statuses(outcomes) == ["skipped", "failed"]
    assert str(outcomes[1].error).startswith("in/b.png.isp.yaml:2: crop: unknown parameter")
    sidecar.unlink()
    assert changed() == ["in/b.png"] and (shown("out/b.png") == pixels(1)).all()


def test_web_is_2048_pixels_and_steepens_an_edge_without_a_halo():
    ramp = np.interp(np.arange(3000), [1497, 1503], [60, 180]).astype(np.uint8)
    Image.fromarray(np.tile(ramp[None, :, None], (12, 1, 3))).save("edge.png")
    rows = []
    for settings in ({}, {"output_sharpen.bypass": True}):
        pipeline = isp.Pipeline({"extends": "web", "set": settings})
        rows.append(np.asarray(pipeline.process(isp.read("edge.png")))[4, :, 1].astype(int))
    sharp, plain = rows
    assert len(sharp) == 2048 and plain.min() <= sharp.min() and sharp.max() <= plain.max()
    assert (np.diff(sharp) ** 2).sum() > 1.05 * (np.diff(plain) ** 2).sum()
    assert pipeline.process(isp.read("in/a.png")).format.width == 24


@pytest.mark.parametrize("inputs", [["clips/a.y4m", "clips/day/b.y4m"], ["clips"], ["clips/**"]])
def test_a_batch_of_clips(inputs):
    clips = {name: noise_clip(count=count) for name, count in [("a", 3), ("day/b", 5)]}
    for name, frames in clips.items():
        save(f"clips/{name}.y4m", frames, rate=25)
    shutil.copy("in/a.png", "clips/day")
    outcome = run("run", *inputs, "-o", "out", "--ext", "mkv")
    assert outcome.status == 0 and "2 written" in outcome.err
    assert ("clips/day/a.png" in outcome.err) == (len(inputs) == 1)
    for name, frames in clips.items():
        assert joined(load(f"out/{name}.mkv")) == joined(frames)
    assert "0 written, 2 up to date" in run("run", *inputs, "-o", "out", "--ext", "mkv").err


def test_what_is_left_out_or_fails_is_said_once():
    Path("in/clip.mov").touch()
    assert run("run", "in", "-o", "a.y4m").err.count("leaves out clip.mov") == 1
    Path("in/empty.png").touch()
    said = run("run", "in", "-o", "x", "-o", "y", "-p", "two.yaml").err
    assert (said.count("clip.mov"), said.count("empty.png")) == (1, 1)


def test_a_batch_of_clips_keeps_their_sound(with_ffmpeg):
    inputs = "-f lavfi -i color=s=64x48:d=0.2 -f lavfi -i sine=d=0.2"
    subprocess.run(["ffmpeg", "-v", "error", *inputs.split(), "a.mov"], check=True)
    assert run("run", "*.mov", "-o", "out", "--ext", "mp4").status == 0
    asked = "ffprobe -v error -show_entries stream=codec_type -of csv=p=0 out/a.mp4"
    assert subprocess.check_output(asked.split(), text=True).split() == ["video", "audio"]


def test_a_clip_goes_to_several_outputs_and_keeps_what_is_in_a_folder():
    save("a.y4m", frames := noise_clip(), rate=25)
    assert run("run", "a.y4m", "-o", "x.mkv", "-o", "y.y4m").status == 0
    assert joined(load("x.mkv")) == joined(load("y.y4m")) == joined(frames)
    for ext, second in [("mkv", "a_2.mkv"), ("png", "a_2_000000.png")]:
        arguments = ("run", "a.y4m", "-o", ext, "--ext", ext, "--frames", 1)
        assert "warning" not in run(*arguments).err + run(*arguments, "--force").err
        assert "--force replaces it" in run(*arguments).err
        assert visible(ext)[1:] == [second]
    assert "only the first frame" in run("run", "a.y4m", "-o", "a.png").err
    os.chmod("x.mkv", 0o444)
    assert "read-only" in run("run", "a.y4m", "-o", "x.mkv", "--frames", 1).err
    assert len(load("x.mkv")) == len(frames)


@pytest.mark.parametrize("folder", ["2026.12.25", "v1.2", "Mr. Smith", "a.wedding"])
def test_a_dot_does_not_make_a_file_of_a_folder(folder):
    assert run("run", "in", "-o", folder, "-p", "whole.yaml").status == 0
    assert visible(folder) == ["a.jpg", "b.jpg"]
