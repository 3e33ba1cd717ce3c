from pathlib import Path

import pytest

import isp
from isp.profiles.camera_profile import read_profile

VERSION_1 = Path(__file__).parents[1] / "stored" / "profile_version_1.toml"
TEXT = VERSION_1.read_text()


def read(tmp_path, content):
    path = tmp_path / "caméra 1.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_profile(path)


def test_a_profile_survives_saving(tmp_path):
    profile = read_profile(VERSION_1)
    assert read(tmp_path, profile.to_toml()) == profile


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("  ", "\t"),
        TEXT.replace(" = ", "\u00a0= "),
        TEXT.upper(),
        TEXT.lower(),
        f"# caméra\n{TEXT}".encode("cp1252"),
    ],
    ids=lambda _: "",
)
def test_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content) == read_profile(VERSION_1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 3", "update isp"),
        ("version = 1", "", "version = 1"),
        ("gains", "gain", "did you mean 'gains'"),
        ("[1.9, 1, 1.55]", "[1,9, 1, 1,55]", "with a point"),
        ("[1.9, 1, 1.55]", "[nan, 1, 1]", r"gains\[0\]"),
        ("[1.9, 1, 1.55]", "[1.9; 1; 1.55]", "line 10"),
        ("[1.9, 1, 1.55]", "[" * 5000, "recursion"),
        ("[63, 47]", "[64, 47]", "outside"),
        ("[250, 256.5]", "[250]", "2 rows of 2"),
        ("white = 4095", "white = 255", "below white"),
        ("[[1, 1], [1, 1]],", "", "3 grids"),
        ('"RGGB"', '"RGBG"', "pattern"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_are_named(tmp_path, old, new, message):
    with pytest.raises(isp.IspError, match=f"caméra 1.toml.*{message}"):
        read(tmp_path, TEXT.replace(old, new))
