import dataclasses
import struct
from pathlib import Path

import numpy as np
import pytest

import isp
from isp.calibration.average import Average
from isp.calibration.dark import measure_dark
from isp.calibration.masters import master_dark, master_flat
from isp.formats.metadata import GainMap
from isp.io.stills.dng.writer import write_dng
from isp.sim.camera import SimulatedCamera
from isp.testing import check_stage

PROFILE = Path(__file__).parents[1] / "stored" / "profile_version_1.toml"


def run(frame, *stages):
    """The result, which must not depend on the tiles."""
    whole = np.asarray(isp.Pipeline(list(stages)).process(frame))
    tiled = isp.Pipeline(list(stages), tile=(6, 24)).process(frame)
    assert np.array_equal(whole, tiled)
    return whole


def mosaic(pixels, cfa="RGGB", **keywords):
    return isp.Frame.from_array(pixels, cfa=cfa, transfer="linear", **keywords)


def tinted(cfa, shape=(48, 61)):
    frame = mosaic(np.full(shape, 0.2, np.float32), cfa)
    if cfa:
        np.asarray(frame)[...] = np.array([0.1, 0.3, 0.2, 0.25])[frame.format.cfa.channels(shape)]
    return frame


@pytest.mark.parametrize(
    ("name", "values"), [("bad_pixels", {"pixels": [[0, 0]]}), ("lens_shading", {"corners": 1})]
)
def test_any_tiling(name, values):
    check_stage(name, **values)


@pytest.mark.parametrize("cfa", ["RGGB", "GBRG", "xtrans", "quad_bayer", "gm/cy", None])
def test_hot_and_dead_pixels_are_found_at_any_site_and_border(cfa):
    frame = tinted(cfa)
    pixels, clean = np.asarray(frame), np.array(frame)
    pixels[0::7, 1::13] = 0.8
    pixels[5::7, 8::13] = 0
    pixels[1, 20] = 1
    assert np.array_equal(run(frame, "bad_pixels"), clean)


@pytest.mark.parametrize("cfa", ["RGGB", "xtrans", None])
def test_stars_and_hairlines_are_kept(cfa):
    y, x = np.mgrid[:120, :132]
    across, down = x % 11 - 5 - y // 11 / 11, y % 11 - 5 - x // 11 / 12
    light = 0.01 + 0.7 * np.exp(-(across**2 + down**2) / (2 * 0.5**2))
    light[100:] = 0.01
    light[110], light[100:, 50] = 0.6, 0.6
    frame = mosaic(light.astype(np.float32), cfa)
    assert np.array_equal(run(frame, "bad_pixels"), frame)


def test_the_simulated_scene_loses_only_hot_pixels():
    camera = SimulatedCamera.parse("sim:640x360,hot=200")
    changed = run(camera.frame(0), "bad_pixels") != run(camera.frame(0), "decode")
    found = changed[*camera.hot_pixels.T[::-1]].sum()
    assert found > 160
    assert changed.sum() - found < 10


@pytest.mark.parametrize("cfa", ["BGGR", "xtrans", None])
def test_a_listed_column_and_cluster(cfa):
    frame = tinted(cfa)
    pixels, clean = np.asarray(frame), np.array(frame)
    pixels[:, 60] = pixels[10:12, 23:25] = 1
    listed = np.argwhere(pixels == 1)[:, ::-1].tolist()
    assert np.array_equal(run(frame, {"bad_pixels": {"detect": False, "pixels": listed}}), clean)
    with pytest.raises(isp.IspError, match="outside the 61x48"):
        run(frame, {"bad_pixels": {"pixels": [[61, 0]]}})


def test_the_rose_with_bad_pixels(data):
    clean, spoilt = (
        mosaic(
            np.fromfile(data / f"sensor/rose_768x512_14bit_rggb{name}.raw", "<u2").reshape(512, -1),
            black=600,
            white=15520,
        )
        for name in ("", "_bpc_test")
    )
    expected, before = run(clean, "decode"), run(spoilt, "decode")
    after = run(spoilt, "bad_pixels")
    assert np.array_equal(after[before == expected], expected[before == expected])
    stuck = (before > 2) & (expected < 0.7)  # amid clipped pixels it cannot be told from a glint
    assert after[stuck].max() < 1 and np.abs(after - expected)[stuck].mean() < 0.01
    assert np.mean((after != before)[(before == 0) & (expected > 0.03)]) > 0.85


def with_maps(frame, *maps):
    return dataclasses.replace(frame, metadata=frame.metadata.replace(gain_maps=maps))


def gain_map(gains, area, pitch=(1, 1), planes=range(1), demosaiced=False):
    gains = np.atleast_3d(np.array(gains, np.float32))
    place = isp.Region(*area)
    return GainMap(place, pitch, planes, (0, 0), (1, 1), gains.shape, gains.tobytes(), demosaiced)


def test_a_phones_four_gain_maps():
    maps = [
        gain_map([[1, 2], [3 + top, 4 + left]], (top, left, 40 - top, 50 - left), (2, 2))
        for top, left in np.ndindex(2, 2)
    ]
    y, x = np.mgrid[:40, :50]
    down, across = (y + 0.5) / 40, (x + 0.5) / 50
    expected = (1 - down) * (1 + across) + down * (
        (3 + y % 2) * (1 - across) + (4 + x % 2) * across
    )
    frame = with_maps(mosaic(np.full((40, 50), 0.1, np.float32)), *maps)
    assert run(frame, "lens_shading", {"lens_shading": {}, "id": "again"}) == pytest.approx(
        0.1 * expected, rel=1e-5
    )


def test_gain_maps_by_colour_by_area_and_over_each_other():
    frame = tinted("xtrans")
    by_colour = gain_map([[[2, 1.5]]], (0, 0, 48, 61), planes=range(3), demosaiced=True)
    expected = np.asarray(frame) * np.array([2, 1.5, 1.5])[frame.format.cfa.channels((48, 61))]
    expected[5:15, 7:27] *= 2
    maps = by_colour, gain_map([[2]], (5, 7, 10, 20))
    assert run(with_maps(frame, *maps), "lens_shading") == pytest.approx(expected)


@pytest.mark.parametrize(("tag", "planes"), [(51009, 1), (51022, 3)])
def test_a_dng_with_a_gain_map_in_either_opcode_list_comes_out_flat(tmp_path, tag, planes):
    gains = 1 + (np.arange(60) + 0.5) / 60
    pixels = np.tile(30_000 / gains, (40, 1)).round().astype(np.uint16)
    parameters = struct.pack(">10I4dI2f", 0, 0, 40, 60, 0, planes, 1, 1, 1, 2, 1, 1, 0, 0, 1, 1, 2)
    opcodes = struct.pack(">5I", 1, 9, 0x01030000, 0, len(parameters)) + parameters
    frame = mosaic(pixels, gains=(2, 1, 2))
    write_dng(tmp_path / "a.dng", frame, [(tag, 7, len(opcodes), opcodes)])
    flat = run(isp.read(tmp_path / "a.dng"), "lens_shading")
    assert flat == pytest.approx(np.full((40, 60), 30_000 / 65535), rel=1e-4)


def test_corners_gain_their_stops_and_white_stays_white():
    pixels = np.full((41, 61, 3), (0.1, 0.6, 1), np.float32)
    result = run(mosaic(pixels, None), {"lens_shading": {"corners": 2}})
    assert result[0, -1] == pytest.approx((0.4, 1, 1))
    assert result[20, 30] == pytest.approx((0.1, 0.6, 1))


def test_a_version_1_profile_by_hand():
    black = np.tile([[250, 256.5], [256, 262]], (24, 32))
    pixels = (black + 0.25 * (4095 - black)).astype(np.float32)
    pixels[4, 10], pixels[20, 31] = 4000, 0
    frame = mosaic(pixels, white=4095, black=100)
    y, x = np.mgrid[:48, :64]
    gains = np.choose(y % 2 + x % 2, [1 + x / 63, 1 + 0.5 * y / 47, 1])
    node = {"profile": {"file": PROFILE}}
    assert run(frame, node) == pytest.approx(0.25 * gains, abs=1e-6)
    balanced = run(frame, {"profile": {"file": PROFILE, "shading": False}}, "white_balance")
    assert balanced[:2, :2] == pytest.approx(0.25 * np.array([[1.9, 1], [1, 1.55]]))


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (mosaic(np.zeros((48, 64), np.uint16), "xtrans", white=4095), "pattern RGGB"),
        (mosaic(np.zeros((48, 60), np.uint16), white=4095), "64x48"),
    ],
)
def test_another_cameras_profile_is_refused(frame, message):
    with pytest.raises(isp.IspError, match=message):
        run(frame, {"profile": {"file": PROFILE}})


def save(path, master):
    with path.open("wb") as file:
        master.save(file)
    return {"file": path}


@pytest.mark.parametrize(
    ("cfa", "shape"), [("RGGB", (50, 75)), ("xtrans", (50, 75)), (None, (50, 75, 3))]
)
def test_master_frames_remove_stripes_and_dust_before_a_crop(tmp_path, cfa, shape):
    random = np.random.default_rng(0)
    offsets, response = random.uniform(100, 130, shape), random.uniform(0.8, 1, shape)

    def shot(light):
        return mosaic((offsets + light * response).astype(np.float32), cfa, white=4095, black=64)

    darks, flats = Average.of([shot(0)]), Average.of([shot(3000)])
    profile, _ = measure_dark(darks, darks.profile(None))
    dark = {"dark_frame": save(tmp_path / "dark.npz", master_dark(darks, profile))}
    assert np.abs(run(shot(0), dark)).max() < 1e-6

    flat = {"flat_field": save(tmp_path / "flat.npz", master_flat(flats, profile))}
    result = run(shot(1000), dark, flat, {"crop": {"left": 3, "top": 1}})
    assert result.std() / result.mean() < 0.015 < response.std()
    with pytest.raises(isp.IspError, match="a dark frame, not a flat"):
        run(shot(0), {"flat_field": dark["dark_frame"]})
    with pytest.raises(isp.IspError, match="75x50 pixels, but the frame has 72x50"):
        run(mosaic(offsets[:, :72].astype(np.float32), cfa, white=4095, black=64), dark)
    with pytest.raises(isp.IspError, match="already"):
        run(shot(0), {"lens_shading": {"corners": 1}}, flat)


def test_a_version_1_master_frame_and_a_file_that_is_none(tmp_path):
    planes = np.full((1, 8, 8), 0.125, np.float32)
    fields = {"kind": "dark", "pattern": "RGGB", "white": 1.0, "black": [[0.0]], "planes": planes}
    np.savez(tmp_path / "a.npz", version=1, **fields)
    np.savez(tmp_path / "b.npz", version=2, **fields)
    frame = mosaic(np.tile(np.float32([0.5, 1]), (8, 4)))
    assert run(frame, {"dark_frame": {"file": tmp_path / "a.npz"}})[0, :2].tolist() == [0.375, 1]
    for file, message in ((tmp_path / "b.npz", "update isp"), (PROFILE, "not a master frame")):
        with pytest.raises(isp.IspError, match=message):
            run(frame, {"dark_frame": {"file": file}})


@pytest.mark.parametrize(
    "correction",
    [
        {"dark_frame": {"file": "dark.npz"}},
        {"flat_field": {"file": "flat.npz"}},
        {"profile": {"file": "camera.toml"}},
        {"lens_shading": {"corners": 1}},
        {"bad_pixels": {"pixels": [[1, 1]]}},
    ],
)
def test_a_correction_after_a_crop_is_refused(correction):
    frame = isp.Frame.from_array(np.zeros((8, 8), np.uint16), cfa="RGGB")
    with pytest.raises(isp.IspError, match="sensor coordinates, so put it before crop"):
        isp.Pipeline([{"crop": {"left": 2}}, correction]).process(frame)
