"""Ratings, keywords, captions and rights: written by exiftool, and read back by it."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import isp
from tests.cli.running import run

NOTES = {
    "Rating": 4,
    "Label": "Red",
    "Subject": ["día", "a<b> & c"],
    "Description": "Two\nlines, in 日本語",
    "Creator": ["A. One", "B. Two"],
    "Rights": "© 2026",
    "UsageTerms": "No resale",
}
# As Adobe writes it: simple properties are attributes, and a look has a description of its own.
ADOBE = """<x:xmpmeta xmlns:x="adobe:ns:meta/">
<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<r:Description xmlns:xap="http://ns.adobe.com/xap/1.0/" xmlns:dc="http://purl.org/dc/elements/1.1/"
 xmlns:crs="urn:other" xap:Rating="-1">
<crs:Look><r:Description xap:Rating="5"/></crs:Look>
<dc:subject><r:Bag/></dc:subject>
<dc:title><r:Alt><r:li xml:lang="de">See</r:li><r:li xml:lang="x-default">Lake</r:li></r:Alt>
</dc:title></r:Description></r:RDF></x:xmpmeta>"""
COPY = ["encode"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    if not shutil.which("exiftool"):
        pytest.skip("needs exiftool")
    monkeypatch.chdir(tmp_path)


def blank(**exif):
    frame = isp.Frame.from_array(np.zeros((16, 16, 3), np.uint16), transfer="linear")
    return isp.Frame(frame.format, frame.planes, frame.metadata.replace(exif=exif))


def tag(*files):
    Path("notes.json").write_text(json.dumps([{f"XMP:{name}": NOTES[name] for name in NOTES}]))
    subprocess.run(["exiftool", "-q", "-overwrite_original", "-j=notes.json", *files], check=True)


def tags(*files, names=tuple(f"XMP:{name}" for name in NOTES)):
    command = ["exiftool", "-j", *(f"-{name}" for name in names), *files]
    found = json.loads(subprocess.check_output(command))
    return [{name: each[name] for name in each if name != "SourceFile"} for each in found]


@pytest.mark.filterwarnings("ignore::isp.IspWarning")
def test_notes_come_from_each_type_and_go_into_each(data):
    types = ["jpg", "png", "tif", "webp", "avif", "dng"]
    for ext in types:
        isp.write(f"in.{ext}", blank())
    shutil.copyfile(data / "raw/nikon_d1.nef", "in.nef")
    tag("in.nef", *(f"in.{ext}" for ext in types))
    for before, after in zip([*types, "nef"], [*types[1:], "jpg", "jpeg"], strict=True):
        isp.write(f"out.{after}", blank(**isp.read(f"in.{before}").metadata.exif))
    assert tags(*Path().glob("out.*")) == [NOTES] * 7


@pytest.mark.parametrize("sidecar", ["in/a.xmp", "in/a.tif.xmp"])
def test_a_sidecar_reaches_a_batch_and_makes_its_picture_stale(sidecar):
    for name in "ab":
        isp.write(f"in/{name}.tif", blank(Rating=1))
    isp.run_batch("in", "out", COPY)
    tag(sidecar)
    assert [each.status for each in isp.run_batch("in", "out", COPY)] == ["written", "skipped"]
    assert tags("out/a.jpg", "out/b.jpg") == [NOTES, {"Rating": 1}]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_sidecar_overrules_the_file_note_by_note(encoding):
    isp.write("a.tif", blank(Rating=3, Keywords=("old",), Artist="Me"))
    Path("a.XMP").write_text(ADOBE, encoding)
    assert isp.read("a.tif").metadata.exif == {"Rating": -1, "Title": "Lake", "Artist": "Me"}


@pytest.mark.parametrize("text", [ADOBE[:200], '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'])
def test_a_damaged_sidecar_is_named_and_costs_no_picture(text):
    isp.write("a.tif", blank(Rating=3))
    Path("a.xmp").write_text(text)
    with pytest.warns(isp.IspWarning, match=r"skipped damaged XMP \(a.xmp: "):
        assert isp.read("a.tif").metadata.exif == {"Rating": 3}


def test_author_and_copyright_can_be_set_or_taken_away():
    isp.write("in/a.tif", blank(), author="Camera's owner", copyright="Old")
    credit = ["--author", "Zoë <z>", "--copyright", ""]
    for output in ("out/", "alone.jpg"):
        assert run("run", "in/a.tif", "-o", output, "-p", "live", *credit).status == 0
    names = ("EXIF:Artist", "XMP:Creator", "EXIF:Copyright", "XMP:Rights")
    original, *results = tags("in/a.tif", "out/a.jpg", "alone.jpg", names=names)
    assert list(original.values()) == ["Camera's owner"] * 2 + ["Old"] * 2
    assert results == [{"Artist": "Zoë <z>", "Creator": "Zoë <z>"}] * 2
    assert "1 written" in run("run", "in/a.tif", "-o", "out/", "-p", "live", *credit[:2]).err
    assert "only for stills" in run("run", "sim:64x48", "-o", "a.jpg", *credit).err


def test_notes_that_a_jpeg_cannot_hold_are_named():
    with pytest.warns(isp.IspWarning, match="XMP is too long"):
        isp.write("a.jpg", blank(Keywords=tuple(map(str, range(9000)))))
    assert isp.read("a.jpg").metadata.exif == {}
