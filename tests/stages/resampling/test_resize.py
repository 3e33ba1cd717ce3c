from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import isp
from isp import lab
from isp.base.errors import FormatError, PipelineError
from isp.color.transfer import TRANSFERS
from isp.contract.steps import format_of
from isp.stages.resize import resize as stage
from isp.testing import check_stage
from tests.pictures import noise
from tests.stages.resampling.running import awkward_frames, grey, nv12, run

resize = partial(run, "resize")
METHODS = stage.parameters["method"].choices
SETTINGS = [{"method": name} for name in METHODS] + [{"method": "display", "display": "crt"}]
each_setting = pytest.mark.parametrize("settings", SETTINGS, ids=lambda s: "-".join(s.values()))


@pytest.mark.parametrize("method", ["lanczos", "bicubic", "bilinear", "nearest"])
@pytest.mark.parametrize("size", [(640, 180), (160, 45), (513, 37), (101, 131), (320, 50)])
def test_matches_pillow(method, size):
    picture = noise(90, 320)
    theirs = np.asarray(Image.fromarray(picture).resize(size, Image.Resampling[method.upper()]))
    ours = resize(picture, width=size[0], height=size[1], method=method)
    assert np.abs(ours - theirs)[7:-7, 7:-7].max() < 1e-5


@pytest.mark.parametrize("size", [(192, 128), (48, 32), (77, 100), (4, 3)])
def test_edges_are_mirrored(size):
    picture = noise(64, 96)
    mirrored = Image.fromarray(np.pad(picture, ((64, 64), (96, 96)), mode="symmetric"))
    theirs = mirrored.resize(size, Image.Resampling.LANCZOS, box=(96, 64, 192, 128))
    assert np.abs(resize(picture, width=size[0], height=size[1]) - theirs).max() < 1e-5


def test_area_matches_opencv():
    import cv2

    picture = noise(60, 90)
    theirs = cv2.resize(picture, (37, 25), interpolation=cv2.INTER_AREA)
    assert np.abs(resize(picture, width=37, height=25, method="area") - theirs).max() < 1e-5


def test_area_pixel_is_the_mean_of_the_bilinear_surface():
    row = noise(20)
    surface = np.interp((np.arange(32_000) + 0.5) / 1600 - 0.5, np.arange(20), row)
    for width in (32, 8):
        ours = resize(row[None], width=width, height=1, method="area_pixel")[0]
        assert ours == pytest.approx(surface.reshape(width, -1).mean(axis=1), abs=1e-5)


def test_bspline_is_the_interpolating_spline():
    row = noise(40)
    knots = np.linalg.solve((np.eye(40, k=-1) + 4 * np.eye(40) + np.eye(40, k=1)) / 6, row)
    ours = resize(row[None], width=120, height=1, method="bspline")[0]
    assert ours[1::3] == pytest.approx(row, abs=1e-5)
    quarters = resize(row[None], width=80, height=1, method="bspline")[0]
    at_a_quarter = np.convolve(knots, [1, 121, 235, 27], "valid") / 384  # at 1.25
    assert quarters[3:-3:2][8:-8] == pytest.approx(at_a_quarter[8:-8], abs=1e-3)


@pytest.mark.parametrize(
    ("method", "weights"),
    [
        ("mitchell", [0.782118, 0.256076, -0.023438]),
        ("hermite", [0.84375, 0.15625, 0]),
        ("hanning", [0.853553, 0.146447, 0]),
        ("bell", [0.6875, 0.28125, 0.03125]),
        ("gauss", np.array([0.882497, 0.324652, 0.043937]) / 1.253274),
    ],
)
def test_kernels_at_quarter_distances(method, weights):
    response = resize(np.eye(21)[10:11], width=42, height=1, method=method)[0]
    assert response[21:24] == pytest.approx(weights, abs=1e-5)


def test_papoulis_has_the_published_values():
    from isp.stages._shared.resampling.kernels import _papoulis

    distances = np.array([0, 0.25, 0.5, 1, 1.5, 2, 2.5])
    expected = [1, 0.949751, 0.616457, 0, -0.165296, 0, 0.077310]
    assert _papoulis(distances) == pytest.approx(expected, abs=1e-6)
    response = resize(np.eye(21)[10:11], width=42, height=1, method="papoulis")[0]
    assert response[21] == pytest.approx(0.949751, rel=0.02)


@each_setting
@pytest.mark.parametrize("scale", [0.37, 2 / 3, 1.6, 2])
def test_flat_stays_flat_and_a_ramp_stays_in_place(settings, scale):
    y, x = np.mgrid[:120, :150]
    _, across, down = resize(np.dstack([x + y, x, y]) / 256, scale=scale, **settings).T * 256
    color = np.array([0.9, 0.3, 0.0])
    assert np.abs(resize(np.tile(color, (40, 50, 1)), scale=scale, **settings) - color).max() < 1e-5
    if settings["method"] in ("nearest", "area"):
        return
    for ramp, size in ((across[:, 20], 150), (down[20], 120)):
        truth = (np.arange(len(ramp)) + 0.5) * size / len(ramp) - 0.5
        shift = (ramp - truth)[(truth > 20) & (truth < size - 21)] * min(scale, 1)
        assert abs(shift.mean()) < 0.005
        # These bend a ramp between samples by their very definitions.
        limits = {"hermite": 0.1, "hanning": 0.11, "bilinear": 0.06}
        assert np.abs(shift).max() < limits.get(settings["method"], 0.05)


def test_a_shrunk_zone_plate_has_no_false_rings():
    y, x = np.mgrid[:600, :600] - 299.5
    plate = 0.5 + 0.5 * np.cos(np.pi * (x * x + y * y) / 850)
    cycles = np.maximum(abs(x), abs(y))[2::4, 2::4] / 850 * 4  # for each pixel of the result

    def false_contrast(method):
        return np.abs(resize(plate, scale=0.25, method=method) - 0.5)[2:-2, 2:-2][
            cycles[2:-2, 2:-2] > 0.8
        ].max()

    assert false_contrast("lanczos") < 0.01 < 0.1 < false_contrast("area")


def test_combined_follows_the_paper():
    row, centres = noise(40).round(), (np.arange(120) - 1) / 3
    row[::7] += 0.5
    enlarged = partial(resize, row[None], width=120, height=1)
    sharp, smooth = enlarged(method="papoulis")[0], enlarged(method="bicubic")[0]
    expected = []
    for index in range(15, 105):
        middle = round(centres[index])
        window = sharp[3 * middle - 8 : 3 * middle + 11]
        ratio = np.abs(np.diff(window)).sum() / np.abs(np.diff(row[middle - 3 : middle + 4])).sum()
        share = np.clip((ratio - 1.20) / (1.32 - 1.20), 0, 1)
        expected.append(share * smooth[index] + (1 - share) * sharp[index])
    across = enlarged(method="combined", sharp="papoulis")[0]
    down = resize(row[:, None], width=1, height=120, method="combined", sharp="papoulis")[:, 0]
    assert across[15:105] == pytest.approx(expected, abs=1e-4)
    assert np.array_equal(across, down)
    assert min(np.abs(across - sharp).max(), np.abs(across - smooth).max()) > 0.02


def test_combined_beats_both_parents(data):
    for pictures in ([data / "classic/house.png"], data / "classic"):

        def beq(method, pictures=pictures):
            return lab.score(lab.Ringing(), method, pictures, "beq")["beq"]

        assert beq("combined") < min(beq("sinc"), beq("bicubic"))


def test_generic_follows_a_diagonal_edge():
    def edge(size):
        y, x = np.mgrid[:size, :size]
        return np.float32(x > y)

    ours = resize(edge(32), scale=2, method="generic")
    plain = resize(edge(32), scale=2, method="bilinear")

    def raggedness(picture):
        return max(np.diagonal(picture, offset)[8:-8].std() for offset in range(-3, 5))

    assert raggedness(ours) < raggedness(plain) / 2


def test_display_has_the_least_error_on_a_simulated_crt(data):
    scene = grey(data / "classic/boat.png")[:256, :256]
    distance = (np.arange(256)[:, None] + 0.5) / 4 - 0.5 - np.arange(64)
    spots = np.exp(-0.5 * (distance / 0.36) ** 2) / (0.36 * np.sqrt(2 * np.pi))

    def error(**settings):
        shown = spots @ resize(scene, scale=0.25, **settings) @ spots.T
        return np.square(shown - scene)[16:-16, 16:-16].mean()

    assert error(method="display", display="crt") < min(error(), error(method="area"))


def test_displays():
    shrink = partial(resize, noise(48, 48), scale=0.25, method="display")
    assert shrink(display="lcd") == pytest.approx(shrink(method="area"), abs=1e-6)
    assert np.array_equal(shrink(display=0.36), shrink(display="crt"))
    measured = np.exp(-0.5 * (np.arange(-15, 16) / 3.6) ** 2).tolist()
    assert shrink(display=measured, spot_step=0.1) == pytest.approx(shrink(display="crt"), abs=5e-3)
    assert np.abs(shrink(display="crt_hold") - shrink(display="crt")).max() > 0.01


def test_linear_light():
    board = np.indices((8, 8)).sum(axis=0) % 2
    half_light = float(TRANSFERS["srgb"].encode(np.array(0.5)))
    shrink = partial(resize, scale=0.5, method="area")
    assert shrink(board) == pytest.approx(0.5)
    assert shrink(board, linear=True) == pytest.approx(half_light, abs=1e-4)
    video = nv12(board * 219 + 16, np.full((4, 4, 2), 128), transfer="srgb")
    result = isp.Pipeline([{"resize": {"scale": 0.5, "method": "area", "linear": True}}])
    assert result.process(video).format.model == "yuv"
    assert np.asarray(result.process(video))[..., 0] == pytest.approx(half_light, abs=1e-4)


@pytest.mark.parametrize("siting", ["left", "center", "top_left"])
@pytest.mark.parametrize("scale", [0.5, 2])
def test_subsampled_chroma_stays_in_place(siting, scale):
    top, left = 0.5 * (siting != "top_left"), 0.5 * (siting == "center")
    y, x = np.mgrid[:24, :24]
    frame = nv12(np.zeros((48, 48)), np.dstack([x, y]) * 8 + 20, siting=siting)
    stages = [{"resize": {"scale": scale, "method": "bicubic"}}, {"encode": {"format": "source"}}]
    chroma = isp.Pipeline(stages).process(frame).planes[1].reshape(int(24 * scale), -1, 2)
    for ramp, offset in ((chroma[5, :, 0], left), (chroma[:, 5, 1], top)):
        in_source = (2 * np.arange(len(ramp)) + offset + 0.5) / scale - 0.5
        assert ramp[4:-4] == pytest.approx((in_source[4:-4] - offset) * 4 + 20, abs=0.51)


@pytest.mark.parametrize(
    ("source", "parameters", "expected"),
    [
        ({}, {"width": 360}, (360, 240, 1)),
        ({}, {"height": 100}, (150, 100, 1)),
        ({}, {"width": 100, "height": 100}, (100, 100, 1)),
        ({}, {"width": 100, "height": 100, "fit": True}, (100, 67, 1)),
        ({}, {"width": 900, "height": 100, "fit": True}, (150, 100, 1)),
        ({}, {"width": 900, "enlarge": False}, (720, 480, 1)),
        ({}, {"scale": (2, 0.5)}, (1440, 240, 1)),
        ({"model": "yuv", "subsampling": (2, 2)}, {"width": 100}, (100, 66, 1)),
        ({"pixel_aspect": 32 / 27}, {}, (853, 480, 1)),
        ({"pixel_aspect": 0.5}, {}, (720, 960, 1)),
        ({"pixel_aspect": 2}, {"width": 300}, (300, 100, 1)),
        ({"pixel_aspect": 2}, {"scale": 0.5}, (360, 240, 2)),
        ({"pixel_aspect": 2}, {"width": 360, "height": 240}, (360, 240, 2)),
        ({"crop": isp.Region(10, 20, 100, 400)}, {"width": 200}, (200, 50, 1)),
    ],
)
def test_sizes(source, parameters, expected):
    result = format_of(stage(isp.Format(720, 480, **source), **parameters))
    assert (result.width, result.height, result.pixel_aspect) == expected
    assert result.crop is None


def test_nothing_to_do():
    mosaic = isp.Frame.from_array(noise(8, 8), cfa="RGGB").format
    picture = isp.Format(8, 6)
    assert stage(mosaic) is mosaic
    assert stage(picture, width=8, method="mitchell") is picture


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"width": 0}, "width must be at least 1"),
        ({"scale": 0}, "scale must be above 0"),
        ({"scale": 1e9}, "past the limit"),
        ({"width": 100_000}, "past the limit"),
        ({"scale": 2, "width": 4}, "not both"),
        ({"scale": 2, "method": "lancos"}, "lanczos"),
        ({"scale": 2, "method": "combined", "thresholds": [1.3, 1.1]}, "must rise"),
        ({"scale": 0.5, "method": "display", "display": [1] * 8}, "too wide"),
        ({"scale": 0.5, "method": "display", "display": []}, "measured spot"),
    ],
)
def test_refusals(parameters, message):
    with pytest.raises(PipelineError, match=message):
        resize(noise(8, 8), **parameters)


def test_a_mosaic_is_refused_with_the_remedy():
    with pytest.raises(FormatError, match="insert demosaic"):
        resize(isp.Frame.from_array(noise(8, 8), cfa="RGGB"), scale=2)


@given(st.lists(st.integers(1, 40), min_size=4, max_size=4), st.sampled_from(SETTINGS))
def test_any_size_to_any_size_stays_inside_its_buffers(sides, settings):
    node = {"resize": {"height": sides[0], "width": sides[1], **settings}}
    frame = isp.Frame.from_array(np.full(sides[2:], 0.5, np.float32))
    result = np.asarray(isp.Pipeline([node], tile=(9, 10))._check_bounds().process(frame))
    assert result == pytest.approx(np.full(sides[:2], 0.5), abs=1e-5)


@each_setting
def test_extreme_ratios(settings):
    assert resize([[0.25]], width=1000, height=70, **settings) == pytest.approx(0.25, abs=1e-6)
    if settings["method"] != "nearest":
        picture = noise(300, 400)
        assert resize(picture, width=1, height=1, **settings) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    "parameters",
    [
        {"scale": 2},
        {"scale": 0.5},
        {"scale": [1.7, 0.3], "linear": True},
        {"width": 2, "height": 1},
        {"scale": 2.3, "method": "combined"},
        {"scale": [1.01, 0.6], "method": "combined"},
        {"scale": 2.5, "method": "generic"},
    ],
    ids=str,
)
def test_any_tiling_gives_the_same_bits(parameters):
    check_stage("resize", *awkward_frames(), **parameters)
