import io
import re
import zipfile

import numpy as np
import pytest

import isp
from isp.formats.cfa import NAMED, Pattern
from isp.stages._shared.network import weights_file
from isp.stages._shared.network.layout import Layout
from isp.stages._shared.network.network import SHIPPED

BAYER = SHIPPED / "bayer.npz"
RGB_PATTERNS = [name for name in NAMED if Pattern.parse(name).colors == "RGB"]


def demosaiced(mosaic, pattern, weights):
    frame = isp.Frame.from_array(mosaic, cfa=str(pattern), transfer="srgb")
    pipeline = isp.Pipeline([{"demosaic": {"method": "learned", "weights": str(weights)}}])
    return np.asarray(pipeline.process(frame))


def untrained(layout):
    """Layers of zeros, which leave each missing colour at its local mean."""
    taps, outputs = layout.window**2, len(layout.output_colors())
    shapes = (taps, 16), (taps, outputs), (2, 3, 16), (1, 16, 3, 3, 16), (outputs, 3, 3, 16)
    return dict(zip(weights_file.LAYERS, map(np.zeros, shapes), strict=True))


def altered(path, **changes):
    with np.load(BAYER) as archive:
        arrays = {name: changes.get(name, archive[name]) for name in archive.files}
    np.savez(path, **{name: array for name, array in arrays.items() if array is not None})
    return path


@pytest.mark.parametrize("name", [*RGB_PATTERNS, "RGBGG/GGRGB/GBGGR/GRGBG/BGGRG"])
def test_weights_for_a_pattern_of_ones_own(tmp_path, name):
    pattern = Pattern.parse(name)
    layout, path = Layout.of(pattern), tmp_path / "my weights é.npz"
    path.write_bytes(weights_file.serialize(layout, untrained(layout), ""))
    color, moved = np.array([0.7, 0.4, 0.1], np.float32), pattern.shifted(1, 2)
    result = demosaiced(color[moved.channels((23, 29))], moved, path)
    assert np.abs(result - color).max() < 1e-6


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [("GM/CY", "R, G and B"), ("rgbir", "R, G and B"), ("RGGGGGGGB/", "repeats within 8")],
)
def test_patterns_that_no_network_takes(pattern, cause):
    with pytest.raises(isp.IspError, match=cause):
        Layout.of(Pattern.parse(pattern))


@pytest.mark.parametrize(("name", "cause"), [("xtrans", "GGRGGB"), ("enlarge_box", "enlarging")])
def test_weights_for_another_job_are_refused(name, cause):
    with pytest.raises(isp.IspError, match=f"are for {cause}.*not for RGGB"):
        demosaiced(np.zeros((8, 8), np.float32), "RGGB", SHIPPED / f"{name}.npz")


def test_a_file_that_changes_is_read_again(tmp_path):
    path, mosaic = tmp_path / "w.npz", np.random.default_rng(0).random((8, 8), np.float32)
    path.write_bytes(BAYER.read_bytes())
    demosaiced(mosaic, "RGGB", path)
    path.write_bytes(BAYER.read_bytes()[:-100])
    with pytest.raises(isp.IspError, match="damaged"):
        demosaiced(mosaic, "RGGB", path)


def test_a_changed_byte_is_refused_or_harmless(tmp_path):
    contents, path = BAYER.read_bytes(), tmp_path / "w.npz"
    _, expected = weights_file.read(BAYER)
    refused = 0
    for place in (*range(0, len(contents), 1499), *range(len(contents) - 600, len(contents), 7)):
        path.write_bytes(contents[:place] + bytes([contents[place] ^ 0x10]) + contents[place + 1 :])
        try:
            _, layers = weights_file.read(path)
        except isp.IspError:
            refused += 1
        else:  # a date in the archive's directory, say
            assert all(np.array_equal(layers[name], expected[name]) for name in expected)
    assert refused > len(contents) // 1499


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"gates": np.zeros((2, 3, 32), np.float16)}, "checksum"),
        ({"task": "GRBG"}, "checksum"),
        ({"version": 3}, "version 3"),
        ({"version": 2}, "no .trust."),
        ({"tail": None}, "no 'tail'"),
    ],
)
def test_an_edited_file_is_refused(tmp_path, changes, cause):
    with pytest.raises(isp.IspError, match=cause):
        weights_file.read(altered(tmp_path / "w.npz", **changes))


@pytest.mark.parametrize(
    "changes",
    [
        {"head": np.zeros((35, 16))},
        {"head": np.full((36, 16), np.nan)},
        {"body": np.zeros((1, 80, 3, 3, 80))},
        {"body": np.zeros(())},
    ],
)
def test_layers_that_do_not_fit_are_refused_despite_a_good_checksum(tmp_path, changes):
    layout, path = Layout.of(Pattern.parse("RGGB")), tmp_path / "w.npz"
    path.write_bytes(weights_file.serialize(layout, untrained(layout) | changes, ""))
    with pytest.raises(isp.IspError, match=r"shape|channels"):
        weights_file.read(path)


@pytest.mark.parametrize("contents", [None, b"", b"version: 1\n", b"PK\x03\x04"])
def test_what_is_no_weights_file_is_named(tmp_path, contents):
    path = tmp_path / "w.npz"
    if contents is not None:
        path.write_bytes(contents)
    with pytest.raises(isp.IspError, match=re.escape(str(path))):
        demosaiced(np.zeros((8, 8), np.float32), "RGGB", path)


def test_an_archive_that_unpacks_too_far_is_refused(tmp_path):
    np.savez_compressed(path := tmp_path / "w.npz", head=np.zeros(1 << 20))
    with pytest.raises(isp.IspError, match="limit"):
        weights_file.read(path)


def test_a_header_that_claims_a_vast_array_is_refused(tmp_path):
    header = io.BytesIO()
    claim = {"descr": "<f2", "fortran_order": False, "shape": (1 << 50,)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(path := tmp_path / "w.npz", "w") as archive:
        archive.writestr("head.npy", header.getvalue())
    with pytest.raises(isp.IspError, match="damaged"):
        weights_file.read(path)


def test_loading_runs_no_code(tmp_path):
    marker = tmp_path / "ran"

    class Touch:
        def __reduce__(self):
            return marker.touch, ()

    path = altered(tmp_path / "w.npz", head=np.array([Touch()]))
    with pytest.raises(isp.IspError, match="plain arrays"):
        weights_file.read(path)
    assert not marker.exists()
    np.load(path, allow_pickle=True)["head"]
    assert marker.exists()  # so the file was a real test
