"""What makers' own tags say, on flat raws that were built in their formats."""

import gzip
import io
import struct

import numpy as np
import pytest
import rawpy

import isp
from isp.color.camera import light_for
from isp.io.stills.exif.containers import container_notes
from tests.io.containers import cr2

pytestmark = pytest.mark.filterwarnings("error::isp.IspWarning")


@pytest.fixture
def built(data):
    return lambda name: gzip.decompress((data / "built" / f"{name}.gz").read_bytes())


def developed(content):
    """The top left corner of what `linear` gives."""
    pipeline = isp.Pipeline("linear")
    pipeline.set({"crop.width": 48, "crop.height": 48, "demosaic.quick": True})
    return np.asarray(pipeline.process(isp.read(content)))[8:-8, 8:-8] / 65535


@pytest.mark.parametrize("name", ["nikon_small_raw.nef", "sony_medium_raw.arw"])
def test_smaller_raws_are_balanced_already(built, name):
    red, green, blue = developed(built(name)).mean(axis=(0, 1))
    assert (red, blue) == pytest.approx((green, green), rel=0.01)
    metadata = isp.read(built(name)).metadata
    assert 4000 < light_for(metadata.calibration, metadata.gains)[0] < 7000


def test_x_trans_in_crop_mode_has_its_pattern(built):
    picture = developed(built("xt3_crop_mode.raf"))
    red, green, blue = picture.mean(axis=(0, 1))
    assert red > green > blue and picture.std(axis=(0, 1)).max() < 0.001


def test_fujis_wider_range_is_brightened(built):
    stops = [isp.read(built(f"xt3_dr{n}.raf")).metadata.baseline_exposure for n in (100, 400)]
    assert stops == [0, 2]


@pytest.mark.parametrize(
    ("tag", "values", "stops"),
    [
        (0x4018, (20, 0, 0, 1, 0), 1),
        (0x4018, (20, 1, 2, 0, 1), 0),
        (0x99, (44, 1, 2, 32, 2, 0x201, 1, 0, 0x203, 1, 1), 1),
        (0x99, (44, 1, 2, 32, 2, 0x201, 1, 1, 0x203, 1, 0), 0),
    ],
)
def test_canons_highlight_tone_priority_is_a_stop(tag, values, stops):
    assert container_notes(io.BytesIO(cr2(tag, values))).stops == stops


def test_a_real_cr3_has_its_note_read(data):
    content = (data / "headers/canon_m50.cr3").read_bytes()
    assert container_notes(io.BytesIO(content)).stops == 0
    start = content.index(b"CMT3") + 4
    entry = content.index(struct.pack("<HHI", 0x4018, 4, 13), start)
    place = start + struct.unpack_from("<I", content, entry + 8)[0] + 12
    assert container_notes(io.BytesIO(content[:place] + b"\1" + content[place + 1 :])).stops == 1


def test_phase_ones_black(built):
    assert not developed(built("phase_one.iiq")).any()


def test_phase_ones_black_by_row_and_column_is_as_libraws(built):
    content = bytearray(built("phase_one.iiq"))
    offsets = np.random.default_rng(0).integers(0, 200, (256 + 512, 2)).astype("<i2")
    more = [(0x222, 4, 4, 100), (0x223, 2, 1024, len(content))]
    more += [(0x224, 4, 4, 70), (0x225, 2, 2048, len(content) + 1024)]
    content[16], content[216:280] = 16, np.array(more, "<u4").tobytes()
    content = bytes(content) + offsets.tobytes()
    frame = isp.read(content)
    with rawpy.imread(io.BytesIO(content)) as raw:
        plain = {"gamma": (1, 1), "output_color": rawpy.ColorSpace.raw, "no_auto_scale": True}
        theirs = raw.postprocess(half_size=True, no_auto_bright=True, output_bps=16, **plain)
    ours = np.asarray(frame) - frame.metadata.black[0][0]
    site = divmod("".join(frame.format.cfa.rows).index("R"), 2)
    assert np.abs(ours[site[0] :: 2, site[1] :: 2] - theirs[..., 0]).max() <= 1


def test_a_panasonic_file_that_is_cut_halfway_is_refused(data):
    content = (data / "headers/panasonic_lx3.rw2").read_bytes()
    with pytest.raises(isp.IspError, match="truncated"):
        isp.read(content + bytes(6_000_000))
