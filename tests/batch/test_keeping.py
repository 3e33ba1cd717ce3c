"""A batch replaces only what it made, from the same shot, and as it left it."""

import json
import os
import shutil
import sys
import threading
import types
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import isp
from isp.batch import locking
from isp.batch.state import read_records
from isp.io.stills.apart import Helpers
from tests.batch.shoots import copy, pixels, shoot, shown, statuses, visible
from tests.cli.running import run
from tests.io.dng_files import recoded

STORED = Path(__file__).parents[1] / "stored"
STATE = Path("out/.isp-batch.jsonl")


def photograph(name, seed, **exif):
    frame = isp.Frame.from_array(pixels(seed))
    isp.write(name, isp.Frame(frame.format, frame.planes, frame.metadata.replace(exif=exif)))


def retouch(path, keep_time=False):
    """One byte, so the size stays."""
    before, content = os.stat(path), bytearray(Path(path).read_bytes())
    content[-1] ^= 1
    Path(path).write_bytes(content)
    os.utime(path, ns=(0, before.st_mtime_ns + (0 if keep_time else 10**9)))
    return content


@pytest.mark.parametrize("keep_time", [False, True])
@pytest.mark.parametrize("output", ["out", "in"])
def test_a_retouched_picture_is_kept_until_forced(output, keep_time):
    shoot("in/a.nef", "in/b.nef")
    copy("in", output, ext="ppm")
    mine = retouch(f"{output}/a.ppm", keep_time)
    for quality in range(1, 5):  # the state is compacted on the way
        with pytest.warns(isp.IspWarning, match=f"kept.*{output}/a.ppm; --force"):
            outcomes = copy("in", output, ext="ppm", quality=quality)
        assert [(each.status, each.kept) for each in outcomes] == [
            ("skipped", True),
            ("written", False),
        ]
        assert Path(f"{output}/a.ppm").read_bytes() == mine
    assert statuses(copy("in", output, ext="ppm", force=True)) == ["written"] * 2
    assert (shown(f"{output}/a.ppm") == pixels(0)).all()


def test_the_command_counts_what_it_kept():
    shoot("in/a.png", "in/b.png")
    run("run", "in", "-o", "out")
    retouch("out/a.jpg")
    outcome = run("run", "in", "-o", "out")
    assert outcome.status == 0 and "0 written, 1 up to date, 1 kept" in outcome.err
    assert json.loads(run("run", "in", "-o", "out", "--json").out)["kept"] == ["out/a.jpg"]


def test_a_file_that_no_batch_made_is_kept_even_when_forced():
    shoot("shoot/RAW/a.NEF", "shoot/a.png")
    with pytest.warns(isp.IspWarning, match="named anew.*shoot/a_NEF.png"):
        copy("shoot/RAW", "shoot", force=True)
    assert statuses(copy("shoot/RAW", "shoot")) == ["skipped"]
    assert (shown("shoot/a.png") == pixels(1)).all()


def test_a_file_that_appears_during_the_batch_is_kept():
    shoot("in/a.nef", "in/b.nef")
    copy("in/a.nef")
    outcomes = copy("in", on_outcome=lambda _: Path("out/b.png").write_text("mine"))
    assert statuses(outcomes) == ["skipped", "failed"]
    assert Path("out/b.png").read_text() == "mine"


@pytest.mark.filterwarnings("ignore::isp.IspWarning")
@pytest.mark.parametrize(
    "name", ["IMG_0001.JPG", "IMG_0001.TIF", "a.webp", "a.png", "IMG_0001.NEF"]
)
def test_the_next_card_has_another_shot_of_the_same_name(name):
    def insert(card):
        shutil.rmtree("card", ignore_errors=True)
        if name.endswith("NEF"):  # undated
            photograph("card/a.png", card)
            os.rename("card/a.png", f"card/{name}")
        else:
            photograph(f"card/{name}", card, DateTimeOriginal=f"2024:05:0{card} 10:00:00")
        os.utime(f"card/{name}", (1000, 1000 + card))
        return copy("card", force=True)[0].output

    first = insert(1)
    made = Path(first).read_bytes()
    assert len({first, insert(2), insert(3)}) == 3 == len(visible("out"))
    assert Path(first).read_bytes() == made
    assert insert(1) == first


@pytest.mark.parametrize("exif", [{}, {"DateTimeOriginal": "2024:05:01 10:00:00"}])
def test_an_edited_input_is_still_the_same_shot(exif):
    edited = pixels(0) // 2 + 20
    edited[3, 4] = 0
    for number, picture in enumerate([pixels(0), edited]):
        frame = isp.Frame.from_array(picture)
        isp.write("in/a.tif", frame.replace(exif={**exif, "Artist": "x" * 9 * number}))
        assert [(each.status, each.output) for each in copy("in")] == [("written", "out/a.png")]
    assert (shown("out/a.png") == edited).all()


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.ppm"])
def test_another_undated_picture_in_the_same_place_replaces_nothing(name):
    photograph(f"in/{name}", 0)
    os.utime(f"in/{name}", (1000, 1000))
    copy("in")
    made = Path("out/a.png").read_bytes()
    photograph(f"in/{name}", 1)
    os.utime(f"in/{name}", (1000, 1000))
    with pytest.warns(isp.IspWarning, match="named anew"):
        assert copy("in", force=True)[0].output == f"out/a_{name[2:]}.png"
    assert Path("out/a.png").read_bytes() == made
    assert statuses(copy("in")) == ["skipped"]


def test_an_address_is_no_folder():
    shoot("a.png")
    with pytest.raises(isp.IspError, match="s3://bucket/x: a batch goes to a folder"):
        copy("a.png", "s3://bucket/x")
    assert os.listdir() == ["a.png"]


def test_a_copy_of_an_output_folder_knows_its_pictures():
    shoot("in/a.nef", "other/a.nef")
    copy("in")
    shutil.copytree("out", "deep/copy", copy_function=shutil.copyfile)
    os.utime("deep/copy/a.png", (5, 5))
    with pytest.warns(isp.IspWarning, match="named anew"):
        assert copy("other", "deep/copy")[0].output == "deep/copy/a_nef.png"
    (again,) = copy("in", "deep/copy")
    assert (again.status, again.kept, again.output) == ("skipped", False, "deep/copy/a.png")


def test_a_read_only_picture_is_not_replaced():
    shoot("in/a.png")
    copy("in")
    os.chmod("out/a.png", 0o444)
    assert "read-only" in str(copy("in", force=True)[0].error)
    with pytest.raises(isp.IspError, match="read-only"):
        isp.write("out/a.png", isp.Frame.from_array(pixels(1)))
    assert (shown("out/a.png") == pixels(0)).all()


def test_a_second_thread_waits_for_the_first():
    shoot(*(f"in/{number}.nef" for number in range(6)))
    waits, second = threading.Event(), []
    with ThreadPoolExecutor(1) as pool, pytest.MonkeyPatch.context() as patch:
        patch.setattr(locking.warnings, "warn", lambda *_, **__: waits.set())

        def start_another(_):
            if not second:
                second.append(pool.submit(copy, "in", "./out"))
                assert waits.wait(60)

        assert statuses(copy("in", on_outcome=start_another)) == ["written"] * 6
        assert statuses(second[0].result()) == ["skipped"] * 6
    with pytest.raises(isp.IspError, match="its own folder"):
        copy("in", on_outcome=lambda _: copy("in"))


def test_on_windows_a_batch_waits_and_replaces_no_open_file(monkeypatch):
    refusals, replace = [PermissionError(), PermissionError()], os.replace

    def lock(*_):
        if refusals:
            raise refusals.pop()

    def replace_unless_open(old, new):
        if os.path.realpath(new) in map(os.path.realpath, Path("/proc/self/fd").glob("*")):
            raise PermissionError(new)
        replace(old, new)

    monkeypatch.setitem(sys.modules, "msvcrt", types.SimpleNamespace(locking=lock, LK_NBLCK=2))
    monkeypatch.setattr(locking, "sys", types.SimpleNamespace(platform="win32"))
    monkeypatch.setattr(os, "replace", replace_unless_open)
    shoot("in/a.nef")
    with pytest.warns(isp.IspWarning, match="waiting for another batch") as heard:
        for _ in range(6):
            copy("in", force=True)
    assert len(heard) == 1 and not refusals
    assert len(STATE.read_text().splitlines()) <= 3


def test_a_crash_in_libraw_fails_that_file_alone(monkeypatch):
    Path("site").mkdir()
    Path("site/rawpy.py").write_text("import ctypes\nimread = lambda file: ctypes.string_at(0)")
    shoot("in/a.nef", "in/z.nef")
    Path("in/bad.nef").write_bytes(b"II*\0" + bytes(999))
    monkeypatch.syspath_prepend("site")
    outcomes = copy("in")
    assert statuses(outcomes) == ["written", "failed", "written"]
    assert str(outcomes[1].error).startswith("in/bad.nef: LibRaw crashed on it (SIGSEGV)")


def test_a_dng_in_lossless_jpeg_needs_no_helper(monkeypatch):
    stored = np.random.default_rng(0).integers(0, 4096, (32, 32), np.uint16)
    imagecodecs = pytest.importorskip("imagecodecs")
    encode = partial(imagecodecs.jpeg8_encode, lossless=True, predictor=1, bitspersample=16)
    recoded(Path("a.dng"), stored, encode, tile=(16, 16), Compression=7)
    monkeypatch.delattr(Helpers, "read")
    (outcome,) = copy("a.dng", pipeline=["demosaic"])
    assert (outcome.status, outcome.error) == ("written", None)


def test_a_raw_that_a_helper_reads_gives_the_same_picture(data):
    raw = data / "raw/canon_g1_cmyg.crw"
    pipeline = ["white_balance", "demosaic", "color", {"crop": {"width": 64, "height": 48}}]
    (outcome,) = copy(raw, pipeline=pipeline, ext="tif")
    isp.Pipeline(pipeline).run(raw, "alone.tif")
    assert Path(outcome.output).read_bytes() == Path("alone.tif").read_bytes()
    assert np.asarray(isp.read("alone.tif")).any()


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_state_is_whole_after_a_run_has_opened_it(version):
    shoot("in/z.nef")
    os.makedirs("out/día 2")
    for name in ("a.png", "a_NEF.png", "día 2/b.png"):
        Path("out", name).write_text("older")
        os.utime(f"out/{name}", (1_700_000_000, 1_700_000_000))
    shutil.copy(STORED / f"batch_state_version_{version}.jsonl", STATE)
    before = read_records("out")
    assert len(before) == {1: 3, 2: 2}[version]
    assert before["a.png"].shot == {1: "", 2: "0f1e2d3c4b5a6978"}[version]
    assert not before["a.png"].is_retouched("out/a.png", by_content=True)
    copy("in")
    assert STATE.read_text().startswith('{"version": 2}\n')
    assert read_records("out").items() > before.items()
