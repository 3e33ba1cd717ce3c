"""Which files a batch takes, and where their pictures go."""

import os
import shutil
from pathlib import Path

import pytest

import isp
from tests.batch.shoots import copy, pixels, shoot, shown, statuses, visible


def test_a_folder_keeps_its_sub_folders_and_leaves_what_is_no_picture():
    shoot("in/A.NEF", "in/día 2/100%d [b].dng", "in/.hidden.jpg", "in/.trash/c.jpg")
    for other in ("A.xmp", "A.NEF.pp3", "._A.NEF", "clip.mov", "notes.txt"):
        Path("in", other).write_text("no picture")
    assert statuses(copy("in")) == ["written"] * 2
    assert visible("out") == ["A.png", "día 2/100%d [b].png"]
    assert (shown("out/día 2/100%d [b].png") == pixels(1)).all()
    assert sorted(os.listdir("out")) == [".isp-batch.jsonl", "A.png", "día 2"]


@pytest.mark.parametrize(
    ("inputs", "outputs"),
    [
        ("in/**/*.nef", ["a.png", "x/b.png", "y/b.png"]),
        ("in/*/b.*", ["x/b.png", "y/b.png"]),
        ("in/*", ["a.png", "x/b.png", "y/b.png"]),
        (["in/a.NEF", "in/a.xmp", "in/x", "in/y"], ["a.png", "x/b.png", "y/b.png"]),
        (["in/x/b.nef", "in/y/b.nef", "in/y/../x/b.nef"], ["x/b.png", "y/b.png"]),
        (Path("in/x/b.nef"), ["b.png"]),
        ("in/x/*/../../a.NEF", ["a.png"]),
    ],
)
def test_patterns_and_several_inputs(inputs, outputs):
    shoot("in/a.NEF", "in/x/b.nef", "in/y/b.nef")
    Path("in/a.xmp").touch()
    os.mkdir("in/x/empty")
    assert statuses(copy(inputs)) == ["written"] * len(outputs)
    assert visible("out") == outputs


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", ["in/picks.TXT", "@in/picks.TXT"])
def test_a_list_as_people_save_it(name, encoding):
    shoot("in/é 1.dng", "in/x/b.dng", "in/#3.dng", "in/d d.dng", "in/e.dng", "in/unlisted.dng")
    address = Path("in/d d.dng").absolute().as_uri()
    lines = ["# picks", " é 1.dng\t", "", '"x\\b.dng"', "#3.dng", address, "in/e.dng"]
    Path("in/picks.TXT").write_bytes("\r\n".join(lines).encode(encoding))
    assert statuses(copy(name)) == ["written"] * 5
    assert visible("out") == ["#3.png", "d d.png", "e.png", "x/b.png", "é 1.png"]


def test_brackets_in_a_folder_that_exists_are_no_wildcard():
    shoot("trip [2024]/a.NEF")
    assert [each.output for each in copy("trip [2024]/*.NEF")] == ["out/a.png"]


def test_a_name_that_is_not_unicode():
    shoot(os.fsdecode(b"in/caf\xe9.dng"))
    assert statuses(copy("in") + copy("in")) == ["written", "skipped"]


def test_no_two_inputs_share_an_output_in_any_letter_case():
    names = ["a.JPG", "a.NEF", "a.nef", "a_JPG.tif", "\u00e9.jpg", "e\u0301.jpg"]
    shoot(*(f"in/{name}" for name in names))
    outputs = {Path(each.input).name: Path(each.output) for each in copy("in")}
    assert [outputs[name].name for name in names] == [
        *("a_JPG.png", "a.png", "a_nef.png", "a_JPG_tif.png"),
        *("\u00e9_jpg.png", "e\u0301.png"),
    ]
    for seed, name in enumerate(names):
        assert (shown(outputs[name]) == pixels(seed)).all()
    assert statuses(copy("in")) == ["skipped"] * 6


def test_a_name_stays_with_its_input_from_run_to_run():
    shoot("one/a.JPG", "two/a.NEF")
    copy("one")
    shutil.rmtree("one")  # a card that was taken out
    assert copy("two")[0].output == "out/a_NEF.png"
    assert (shown("out/a.png") == pixels(0)).all()
    os.rename("two", "moved")
    assert [(each.status, each.output) for each in copy("moved")] == [("skipped", "out/a_NEF.png")]


@pytest.mark.parametrize("output", ["in", "in/out", "."])
@pytest.mark.parametrize("inputs", ["in", "in/**"])
def test_outputs_among_the_inputs_neither_replace_them_nor_become_inputs(inputs, output):
    names = ["in/a.NEF", "in/a.png", "in/in/a.png"]
    shoot(*names)
    assert statuses(copy(inputs, output)) == ["written"] * 3
    files = visible(".")
    assert statuses(copy(inputs, output)) == ["skipped"] * 3
    assert statuses(copy(inputs, output, force=True)) == ["written"] * 3
    assert visible(".") == files
    assert len(files) == 6
    assert all((shown(name) == pixels(seed)).all() for seed, name in enumerate(names))


def test_another_batchs_pictures_are_inputs_only_without_their_originals():
    shoot("in/a.NEF")
    copy("in", "in/small")
    assert [each.input for each in copy("in", "in/large")] == ["in/a.NEF"]
    assert statuses(copy("in/small")) == ["written"]


def test_the_cameras_own_picture_beside_a_raw_is_kept():
    shoot("in/a.NEF", "in/a.png")
    assert copy("in/*.NEF", "in")[0].output == "in/a_NEF.png"
    assert (shown("in/a.png") == pixels(1)).all()


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_an_output_that_is_a_link_to_an_input(link):
    shoot("in/a.png", "in/b.png")
    os.mkdir("out")
    link(os.path.abspath("in/b.png"), "out/a.png")
    assert [each.output for each in copy("in")] == ["out/a_png.png", "out/b.png"]
    assert (shown("in/b.png") == pixels(1)).all()


def test_links_are_followed_once():
    shoot("in/day/a.png", "elsewhere/b.png", "beside.png")
    for name, target in {"again": "day", "loop": ".", "up": "..", "more": "../elsewhere"}.items():
        os.symlink(target, f"in/{name}")
    assert statuses(copy("in")) == ["written"] * 2
    assert visible("out") == ["day/a.png", "more/b.png"]


def test_each_bad_input_is_named_and_the_rest_finish():
    shoot("in/a.png", "in/z.png")
    Path("in/cut.png").write_bytes(Path("in/a.png").read_bytes()[:600])
    Path("in/empty.nef").touch()
    os.symlink("gone", "in/link.dng")
    os.mkfifo("in/pipe.jpg")
    outcomes = copy(["in", "missing.nef", "in/*.cr2"])
    errors = {each.input: each.error for each in outcomes if each.status == "failed"}
    causes = {"in/cut.png": "damaged", "in/empty.nef": "empty", "in/link.dng": "No such file"}
    causes |= {"in/pipe.jpg": "pipe", "missing.nef": "no such", "in/*.cr2": "no raw files"}
    assert errors.keys() == causes.keys()
    for name, error in errors.items():
        assert isinstance(error, isp.IspError)
        assert str(error).startswith(f"{name}: ") and causes[name] in str(error)[len(name) :]
    assert visible("out") == ["a.png", "z.png"]


@pytest.mark.parametrize("inputs", ["in", "in/*", "in/**"])
def test_files_of_other_kinds_are_named_once(inputs):
    shoot("in/a.png", "in/b.psd", "in/x/c.mov", "in/a.pp3")
    with pytest.warns(isp.IspWarning, match=r"^left out.*: in/b.psd, in/x/c.mov; ") as heard:
        assert statuses(copy(inputs)) == ["written"]
    assert len(heard) == 1


@pytest.mark.parametrize("pattern", ["in/**/*.png", "in/**", "*/**/**/*.PNG", "**/*.png"])
def test_a_pattern_ends_in_spite_of_loops_of_links(pattern):
    shoot("in/a.png", "in/day/b.png")
    for name, target in {"one": ".", "two": ".", "day/up": ".."}.items():
        os.symlink(target, f"in/{name}")
    assert [each.input for each in copy(pattern)] == ["in/a.png", "in/day/b.png"]
