import io
import json
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import isp
from isp.color.transfer import TRANSFERS

imagecodecs = pytest.importorskip("imagecodecs")

RAMP = np.geomspace(0.01, 4, 128)[:, None] * np.array([(1, 1, 1), (1, 0.7, 0.5)])[:, None]
SCENE = isp.Frame.from_array(np.repeat(RAMP, 32, axis=0).astype(np.float32), transfer="linear")
SCENE = SCENE.replace(exif={"Make": "Maker", "Rating": 4})
TAGS = {"pq": "smpte2084", "hlg": "arib-std-b67"}
ROWS = np.s_[16::32]  # away from the edge between the two colours


def run(*command):
    return subprocess.run(list(map(str, command)), capture_output=True, check=True).stdout


def preset(transfer):
    return isp.Pipeline({"extends": "hdr", "set": {"hdr.transfer": transfer}})


def light_of(frame):
    return TRANSFERS[frame.format.transfer].decode(np.asarray(frame) / 65535)


def ordinary(frame):
    return np.asarray(isp.Pipeline("develop").process(frame), int)


@pytest.mark.parametrize(
    ("transfer", "nits", "signals"),  # from the tables of ITU-R BT.2408
    [("pq", (26, 203, 1000), (0.38, 0.58, 0.75)), ("hlg", (26, 203, 1000), (0.38, 0.75, 1))],
)
def test_the_curves_meet_the_standard_and_kernels_agree(transfer, nits, signals):
    curve = TRANSFERS[transfer]
    assert np.allclose(curve.encode(np.c_[list(nits)] / 203)[:, 0], signals, atol=0.005)
    there, back = (
        isp.Pipeline([{"encode": {"format": "float", "transfer": name}}])
        for name in (transfer, "linear")
    )
    assert np.allclose(there.process(SCENE), curve.encode(np.asarray(SCENE)), atol=3e-5)
    assert np.allclose(back.process(there.process(SCENE)), SCENE, rtol=1e-3)
    assert np.allclose(curve.decode(curve.encode(RAMP)), RAMP)
    isp.testing.check_stage("hdr", there.process(SCENE), transfer=transfer)


@pytest.mark.parametrize("transfer", TAGS)
def test_only_highlights_differ_from_the_ordinary_picture_which_comes_back(transfer):
    picture, plain = preset(transfer).process(SCENE), ordinary(SCENE)
    grey, plain_grey = light_of(picture)[16], TRANSFERS["srgb"].decode(plain[16] / 255)
    assert np.allclose(grey[plain_grey < 0.5], plain_grey[plain_grey < 0.5], atol=0.005)
    assert 950 < grey.max() * 203 < 1001
    assert np.abs(ordinary(picture) - plain).max() <= 1
    assert np.allclose(light_of(preset(transfer).process(picture)), light_of(picture), rtol=0.01)


@pytest.mark.parametrize(
    ("transfer", "name", "options"),
    [
        ("pq", "a.avif", {}),
        ("hlg", "a.avif", {}),
        ("pq", "a.mp4", {"codec": "hevc", "quality": 100}),
        ("hlg", "a.mp4", {"quality": 100}),
    ],
)
def test_ffmpeg_and_we_read_back_the_light(tmp_path, transfer, name, options):
    path, pipeline = tmp_path / name, preset(transfer)
    isp.write(tmp_path / "scene.tif", SCENE)
    wanted = np.asarray(pipeline.process(isp.read(tmp_path / "scene.tif"))) / 65535
    with isp.open(tmp_path / "scene.tif") as source, isp.open(path, "w", **options) as sink:
        pipeline.run(source, sink)
    stream = json.loads(run("ffprobe", "-show_streams", "-of", "json", path))["streams"][0]
    stated = [stream[key] for key in ("color_transfer", "color_primaries", "color_space")]
    assert stated == [TAGS[transfer], "bt2020", "bt2020nc"] and stream["pix_fmt"] == "yuv420p10le"
    to_rgb = "-vf", "zscale,format=gbrp16le,format=rgb48le", "-f", "rawvideo", "-"
    theirs = np.frombuffer(run("ffmpeg", "-i", path, *to_rgb), "<u2").reshape(wanted.shape)
    assert np.abs(theirs / 65535 - wanted)[ROWS].max() < 0.015
    ours = isp.Pipeline([{"encode": {"format": "rgb16"}}]).process(isp.read(path))
    assert (ours.format.transfer, ours.format.primaries) == (transfer, "rec2020")
    assert np.abs(np.asarray(ours) / 65535 - wanted)[ROWS].max() < 0.015


@pytest.mark.parametrize("ext", ["avif", "png"])
def test_exiftool_reads_the_codes_and_the_tags(tmp_path, ext):
    isp.write(path := tmp_path / f"a.{ext}", preset("pq").process(SCENE))
    tags = json.loads(run("exiftool", "-j", "-n", path))[0]
    assert (tags["ColorPrimaries"], tags["TransferCharacteristics"]) == (9, 16)
    assert (tags["Make"], tags["Rating"]) == ("Maker", 4)
    again = isp.read(path)
    assert (again.format.transfer, again.metadata.exif["Rating"]) == ("pq", 4)
    assert "hdr" in again.metadata.pipeline


def test_a_jpeg_is_the_ordinary_picture_and_its_gain_map_gives_the_rest(tmp_path):
    picture = preset("pq").process(SCENE)
    isp.write(path := tmp_path / "a.jpg", picture, quality=98)
    for shown in (Image.open(path), isp.read(path)):
        assert np.abs(np.asarray(shown) - ordinary(SCENE)).max() <= 3
    boosted = imagecodecs.ultrahdr_decode(path.read_bytes())[16, :, :3]
    assert np.allclose(boosted, light_of(picture)[16], rtol=0.05, atol=0.003)
    tags = json.loads(run("exiftool", "-j", "-ee", "-validate", "-all", path))[0]
    assert (tags["NumberOfImages"], tags["Rating"], tags["Make"]) == (2, 4, "Maker")
    assert 2 ** tags["GainMapMax"] == pytest.approx(1000 / 203, rel=1e-4)
    assert Image.open(io.BytesIO(run("exiftool", "-b", "-MPImage2", path))).size == (128, 64)


def test_a_type_that_cannot_say_hdr_gets_the_ordinary_picture():
    isp.write(file := io.BytesIO(), preset("hlg").process(SCENE), ext="tif")
    assert np.abs(np.asarray(isp.read(file.getvalue())) / 257 - ordinary(SCENE)).max() < 1


def test_a_deep_ordinary_picture_keeps_ten_bits_and_its_profile_in_avif(monkeypatch):
    settings = {"color.space": "prophoto", "encode.format": "rgb16"}
    deep = isp.Pipeline({"extends": "develop", "set": settings}).process(SCENE)
    isp.write(file := io.BytesIO(), deep, ext="avif", quality=100)
    again = isp.read(file.getvalue())
    assert (again.format.primaries, again.metadata.white) == ("prophoto", 1023)
    assert np.abs(np.asarray(again) / 1023 - np.asarray(deep) / 65535).mean() < 0.7 / 1023
    monkeypatch.setitem(sys.modules, "imagecodecs", None)
    with pytest.warns(isp.IspWarning, match="bits beyond eight"):
        isp.read(file.getvalue())
    with pytest.warns(isp.IspWarning, match="8 bits, and not as rgb16"):
        isp.write(io.BytesIO(), deep, ext="avif")
    with pytest.raises(isp.IspError, match="codecs"):
        isp.write(io.BytesIO(), preset("pq").process(SCENE), ext="avif")
