import colorsys
import itertools

import numpy as np
import pytest
import rawpy

import isp
from isp.color.transfer import TRANSFERS
from isp.io.stills.dng.writer import write_dng
from isp.testing import check_stage
from tests.stages.developing.scenes import (
    MATRIX,
    cast,
    colour,
    developed,
    flat,
    pipeline,
    shot,
    through,
)

RAMP = np.geomspace(1e-4, 16, 400)[None, :, None] * np.ones(3)
COLORS = np.random.default_rng(0).uniform(0.01, 1.2, (1, 200, 3))
CONTROLS = ("contrast", "shadows", "highlights")


def grey(level, **parameters):
    return through("tone", (level,) * 3, **parameters)[0, 0, 0]


def with_preview(frame, preview):
    return isp.Frame(frame.format, frame.planes, frame.metadata.replace(preview=lambda: preview))


def test_two_stops_apart_is_four_times_in_linear():
    dark, bright = (developed(shot(flat((0.2, 0.15, 0.1)) * k), "linear") for k in (1, 4))
    assert bright / dark == pytest.approx(4, rel=0.005)


def test_a_saturated_orange_agrees_with_libraw(tmp_path):
    write_dng(tmp_path / "orange.dng", shot(flat(np.linalg.solve(MATRIX, (0.7, 0.2, 0.02)))))
    with rawpy.imread(str(tmp_path / "orange.dng")) as raw:
        theirs = raw.postprocess(
            use_camera_wb=True, no_auto_bright=True, gamma=(1, 1), output_bps=16
        )
    ours = developed(isp.read(tmp_path / "orange.dng"), "linear")
    assert ours[24, 32] == pytest.approx(theirs[24, 32], abs=200)


def test_exposure_alone_only_multiplies():
    assert through("tone", (-0.1, 0.2, 0.9), exposure=1)[0, 0] == pytest.approx((-0.2, 0.4, 1.8))


def test_the_look_rolls_off_toward_white_and_leaves_black():
    assert grey(0, look="standard") == pytest.approx(0, abs=1e-9)
    levels = [grey(level, look="standard") for level in (0.18, 0.5, 1, 1.5, 2, 1e9)]
    assert levels == sorted(set(levels))
    assert 0.25 < levels[0] < 0.35 and 0.92 < levels[2] < 0.98 and 0.995 < levels[-1] <= 1


@pytest.mark.parametrize("look", ["none", "standard"])
def test_the_curve_never_falls_and_keeps_grey_and_hue(look):
    for values in itertools.product((-1, 1), repeat=3):
        controls = dict(zip(CONTROLS, values, strict=True), look=look)
        ramp = through("tone", RAMP, **controls)[0]
        assert np.diff(ramp[:, 0]).min() > -1e-6
        assert cast(ramp) == 0
        hues = [
            [colorsys.rgb_to_hsv(*color)[0] for color in colors[0]]
            for colors in (COLORS, through("tone", COLORS, **controls))
        ]
        assert hues[1] == pytest.approx(hues[0], abs=2e-3)


def test_each_control_moves_its_own_part_of_the_scale():
    assert grey(0.01, shadows=1) > 0.03 and grey(0.9, shadows=1) < 0.94
    assert grey(1, highlights=-1) < 0.8 and grey(0.05, highlights=-1) > 0.049
    assert grey(0.05, contrast=1) < 0.035 and grey(0.5, contrast=1) > 0.6
    assert [grey(level, contrast=1) for level in (0.18, 1)] == pytest.approx([0.18, 1])
    luminance = COLORS @ (0.2126, 0.7152, 0.0722)
    assert through("tone", COLORS, saturation=-1)[..., 2] == pytest.approx(luminance, abs=1e-3)
    assert cast(through("tone", (0.3, 0.2, 0.1), saturation=0.5)) == pytest.approx(0.3)


def test_the_look_brings_a_colour_into_the_gamut_without_turning_its_hue():
    red, green, blue = through("tone", (0.9, 0.4, -0.1), look="standard")[0, 0]
    assert blue == 0 and red < 1
    assert green / red == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize(
    ("space", "theirs"),
    [
        ("display_p3", "Display P3"),
        ("adobe_rgb", "Adobe RGB (1998)"),
        ("rec2020", "ITU-R BT.2020"),
        ("prophoto", "ProPhoto RGB"),
    ],
)
@pytest.mark.parametrize("transfer", [None, "linear"])
def test_a_picture_looks_the_same_in_every_space(space, theirs, transfer):
    frame = shot(flat(np.linalg.solve(MATRIX, (0.5, 0.2, 0.05))))
    settings = {"encode__format": "rgb16", "encode__transfer": transfer}
    wide = developed(frame, color__space=space, **settings)[24, 32] / 65535
    shown = colour.RGB_to_RGB(
        wide, theirs, "sRGB", "Bradford", apply_cctf_decoding=not transfer, apply_cctf_encoding=True
    )
    assert shown * 255 == pytest.approx(developed(frame)[24, 32], abs=1)


def test_a_wide_space_keeps_colours_that_srgb_lacks():
    frame = shot(flat(np.linalg.solve(MATRIX, (-0.03, 0.3, 0.1))))
    wide = developed(frame, color__space="rec2020", encode__format="float")[24, 32]
    assert wide.min() > 0
    assert colour.RGB_to_RGB(wide, "ITU-R BT.2020", "sRGB")[0] < -0.02


def test_the_camera_look_recovers_a_cameras_curve():
    scene = flat(1, (96, 128)) * np.geomspace(0.004, 0.5, 128)[:, None]
    theirs = TRANSFERS["srgb"].encode(1 - np.exp(-6 * scene**1.1)) * 255
    with_bars = np.pad(np.rint(theirs).astype(np.uint8), ((12, 12), (0, 0), (0, 0)))
    frame = with_preview(shot(scene), with_bars)
    assert np.abs(developed(frame) - theirs).mean() > 15
    assert np.abs(developed(frame, tone__look="camera") - theirs).mean() < 2
    assert developed(frame, tone__look="camera", tone__exposure=-1).mean() < theirs.mean() - 20


def test_with_no_embedded_picture_the_look_is_the_standard_one():
    frame = shot(flat(0.2))
    with pytest.warns(UserWarning, match="no embedded picture"):
        assert (developed(frame, tone__look="camera") == developed(frame)).all()


@pytest.mark.parametrize("name", ["canon_s40_box_text.crw", "lg_g4_lossy.dng"])
def test_brightness_is_close_to_the_cameras_own(data, name):
    frame = isp.read(data / "raw" / name)
    theirs = frame.metadata.preview().mean()
    assert developed(frame).mean() == pytest.approx(theirs, abs=14)
    assert developed(frame, tone__look="camera").mean() == pytest.approx(theirs, abs=4)


@pytest.mark.filterwarnings("ignore:.*colours are approximate")
def test_a_file_with_no_balance_gives_a_sensible_chart(data):
    picture = developed(isp.read(data / "raw" / "kodak_dc120_colorchecker.kdc"))
    height, width = picture.shape[:2]
    paper = picture[int(height * 0.9) :, width // 4 : width // 2].mean(axis=(0, 1))
    assert paper.min() > 150 and cast(paper) < 8


@pytest.fixture(params=["rgb8", "nv12", "yuyv", "grey8"])
def rendered(request):
    length = {"rgb8": 3, "nv12": 1.5, "yuyv": 2, "grey8": 1}[request.param] * 48 * 64
    stored = np.random.default_rng(0).integers(100, 150, int(length), np.uint8)
    return isp.Frame.from_buffer(stored, request.param, width=64, height=48, transfer="srgb")


@pytest.mark.parametrize("preset", ["develop", "live"])
def test_rendered_input_comes_through_unchanged(rendered, preset):
    result = pipeline(preset, encode__format="source").process(rendered)
    assert np.array_equal(np.asarray(result), np.asarray(rendered))


def test_controls_work_on_rendered_input(rendered):
    plain = developed(rendered, "live") / 255
    brighter = TRANSFERS["srgb"].encode(TRANSFERS["srgb"].decode(plain) * 2).clip(0, 1) * 255
    assert developed(rendered, "live", tone__exposure=1) == pytest.approx(brighter, abs=1.5)
    assert developed(rendered, "live", tone__contrast=1).std() > plain.std() * 255 * 1.2
    assert cast(developed(rendered, "live", tone__saturation=-1)) <= 1
    if rendered.format.model != "grey":
        redder = developed(rendered, "live", white_balance__gains=(2, 1, 1))
        assert redder[..., 0] == pytest.approx(brighter[..., 0], abs=1.5)
        assert redder[..., 1] == pytest.approx(plain[..., 1] * 255, abs=1)


def test_a_standard_definition_clip_keeps_its_bytes():
    stored = np.random.default_rng(0).integers(16, 236, 48 * 96, np.uint8)
    frame = isp.Frame.from_buffer(stored, "nv12", width=64, height=48)
    frame = isp.Frame(frame.format.replace(primaries="bt601_625"), frame.planes, frame.metadata)
    assert np.array_equal(developed(frame, "live", encode__format="source").ravel(), stored)


@pytest.mark.parametrize(
    "parameters",
    [
        {"exposure": "auto", "smoothing": 3},
        {"exposure": "auto", "look": "standard", "contrast": 0.5, "saturation": 0.3},
    ],
)
def test_any_tiling(parameters):
    check_stage("tone", **parameters)
