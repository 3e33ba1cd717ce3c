"""Run both sides of each row of docs/rawpy.md."""

import io
import re

import numpy as np
import pytest
import rawpy
from PIL import Image

import isp
from isp.formats.cfa import mosaic_of
from tests.manual.pages import ROOT, blocks

PAGE = ROOT / "docs" / "rawpy.md"
ROWS = re.findall(
    r"^\| `([^`]*(?:raw\.|theirs\()[^`]*)` \| `(.*)` \|$", PAGE.read_text("utf-8"), re.M
)
PICTURES = [row for row in ROWS if row[0].startswith("theirs")]


@pytest.fixture(scope="module")
def names(tmp_path_factory):
    """What the page's examples define."""
    names = {"Image": Image, "io": io}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("rawpy"))
        exec("\n".join(blocks(PAGE, "python")), names)
        # On a smooth scene, the two sides' ways of demosaicing agree.
        rows, columns = np.mgrid[:240, :320] / 400
        colors = np.dstack([0.1 + rows / 4, 0.4 - columns / 4, 0.1 + columns / 5])
        frame = names["frame"]
        black, white = np.mean(frame.metadata.black), frame.metadata.white
        mosaic = mosaic_of(black + colors * (white - black), frame.format.cfa).astype(np.uint16)
        isp.write(names["path"], isp.Frame.from_array(mosaic, like=frame))
        names["raw"] = rawpy.imread(names["path"])
        yield names


def test_the_sensors_data(names, data):
    path = data / "raw/canon_s40_colorchecker.crw"
    rows = [row for row in ROWS if row not in PICTURES]
    assert len(rows) == 10
    frame = isp.read(path)
    for theirs, ours in rows:
        with rawpy.imread(str(path)) as raw:
            given = names | {"path": path, "raw": raw, "frame": frame}
            assert np.allclose(eval(theirs, given), eval(ours, given), rtol=0.005), ours


@pytest.mark.parametrize(("theirs", "ours"), PICTURES, ids=[row[1] for row in PICTURES])
def test_developing(names, theirs, ours):
    def block_means(code):
        picture = eval(code, names)
        scaled = picture / np.iinfo(picture.dtype).max
        return scaled.reshape(len(scaled) // 20, 20, -1, 20, 3).mean(axis=(1, 3))

    expected = block_means(theirs)
    assert np.quantile(np.abs(block_means(ours) - expected), 0.9) < 0.005  # about an 8-bit step


def test_an_array_like_a_frame_is_developed_as_the_frame(data):
    frame = isp.read(data / "raw/canon_s40_colorchecker.crw")
    again = isp.Frame.from_array(np.asarray(frame, float), like=frame)
    live = isp.Pipeline("live")
    assert np.array_equal(live.process(again), live.process(frame))
    assert again.metadata.exif == frame.metadata.exif
    with pytest.raises(isp.IspError, match="but the array is 4x4"):
        isp.Frame.from_array(np.zeros((4, 4)), like=frame)
