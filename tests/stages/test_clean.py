"""The preset `clean`, and the mode `auto` of `antialias` behind it."""

import cv2
import numpy as np
import pytest

import isp
from isp import metrics
from isp.formats.cfa import BAYER
from isp.testing import check_stage
from tools import fit_clean
from tools.tables.clean import BILINEAR, CASES, clips, demosaiced, doubled, scores, stored


@pytest.fixture(scope="module")
def truth():
    """Overlapping discs of pale colours, with soft edges."""
    random, large = np.random.default_rng(0), np.zeros((288, 480, 3), np.uint8)
    for radius in np.geomspace(90, 5, 600):
        color = random.integers(40, 216) + random.integers(-30, 30, 3)
        cv2.circle(large, random.integers(0, (480, 288)).tolist(), int(radius), color.tolist(), -1)
    return cv2.resize(large, (160, 96), interpolation=cv2.INTER_AREA)


def cleaned(frame, **settings):
    values = {f"antialias.{name}": value for name, value in settings.items()}
    pipeline = isp.Pipeline({"extends": "clean", "set": values})
    return pipeline.process(frame), str(pipeline.statistics().get("antialias"))


def gain(truth, faulty, format, plane=0):
    truth, faulty = stored(truth, format), stored(faulty, format)
    before, after = (
        metrics.psnr(truth.planes[plane], each.planes[plane], border=4)
        for each in (faulty, cleaned(faulty)[0])
    )
    return after - before


@pytest.mark.parametrize("format", ["nv12", "yuv420p10", "yuyv", "yuv444p", "rgb8", "grey8"])
def test_a_sound_picture_keeps_its_bytes(truth, format):
    frame = stored(truth, format)
    result, finding = cleaned(frame)
    assert finding == "no fault"
    np.testing.assert_array_equal(np.asarray(result), np.asarray(frame))


def test_drawings_are_left_alone():
    rows, columns = np.mgrid[:128, :128]
    text = np.zeros((128, 128), np.uint8)
    for line in range(12, 128, 12):
        cv2.putText(text, f"Line {line} of a menu", (1, line), cv2.FONT_HERSHEY_PLAIN, 0.8, 1)
    bars, chessboard = columns // 8 % 2, (rows // 15 + columns // 15) % 2
    diagonals = rows == columns, rows > columns, (rows + columns) % 8 == 0
    pictures = [np.uint8(30 + 200 * each) for each in (text, bars, chessboard, *diagonals)]
    findings = [cleaned(isp.Frame.from_array(picture))[1] for picture in pictures]
    assert findings == ["no fault"] * len(pictures)


@pytest.mark.parametrize("side", [4, 6, 8, 16])
def test_charts_and_pixel_art_on_even_rows_are_left_alone(side):
    random = np.random.default_rng(0)
    rows, columns = np.mgrid[:128, :128] // side
    board = (rows + columns) % 2
    sprites = random.choice([20, 90, 160, 240], (64, 64), p=[0.7, 0.1, 0.1, 0.1])[rows, columns]
    for levels in (255 * board, 30 + 200 * board + random.integers(-2, 3, board.shape), sprites):
        frame = stored(np.dstack([np.uint8(levels)] * 3), "rgb8")
        result, finding = cleaned(frame)
        assert finding == "no fault"
        np.testing.assert_array_equal(np.asarray(result), np.asarray(frame))


@pytest.mark.parametrize("cfa", BAYER)
def test_zipper_and_false_colour_go_at_any_phase(truth, cfa):
    for method, in_video, in_rgb in (("bilinear", 2, 5), ("malvar", 0.1, 1)):
        faulty = demosaiced(truth, method, cfa)
        assert cleaned(stored(faulty, "nv12"))[1].startswith(f"{method} {cfa}")
        assert gain(truth, faulty, "yuv420p") > in_video
        assert gain(truth, faulty, "yuv420p", plane=2) > 0
        assert gain(truth, faulty, "rgb8") > in_rgb


@pytest.mark.parametrize("format", ["yuv422p", "yuv444p", "grey8"])
def test_zipper_goes_in_other_formats(truth, format):
    assert gain(truth, demosaiced(truth, "bilinear"), format) > 1


@pytest.mark.parametrize("start", [(0, 0), (0, 1), (1, 1)])
def test_doubled_pixels_gain_however_they_were_sampled(truth, start):
    averaged = cv2.resize(truth, (80, 48), interpolation=cv2.INTER_AREA).repeat(2, 0).repeat(2, 1)
    part = np.s_[start[0] :, start[1] :]
    for faulty in (doubled(truth), averaged):
        for format in ("yuv420p", "rgb8"):
            assert gain(truth[part], faulty[part], format) > 0.5


@pytest.mark.parametrize("fault", [doubled, BILINEAR])
@pytest.mark.parametrize("format", ["yuv420p", "rgb8"])
def test_the_sound_half_of_a_picture_is_spared(truth, fault, format):
    given = stored(np.hstack([truth[:, :80], fault(truth)[:, 80:]]), format)
    right, before, after = (
        each.planes[0] for each in (stored(truth, format), given, cleaned(given)[0])
    )
    assert metrics.psnr(before[:, :74], after[:, :74]) > 45
    assert (
        metrics.psnr(right[:, 86:], after[:, 86:]) > metrics.psnr(right[:, 86:], before[:, 86:]) + 1
    )


def test_the_settings_of_the_diffusion_still_count(truth):
    frame = stored(doubled(truth), "nv12")
    usual = np.asarray(cleaned(frame)[0])
    for settings in ({"iterations": 6}, {"beta": 50}, {"sharpen": 0.3}):
        assert (np.asarray(cleaned(frame, **settings)[0]) != usual).any()
    np.testing.assert_array_equal(np.asarray(cleaned(frame, iterations=0)[0]), np.asarray(frame))


def test_any_tiling_gives_the_same_bits(truth):
    faults = doubled(truth)[:45, :99], demosaiced(truth, "bilinear", "GBRG")[:45, :99]
    frames = [stored(each, format) for each in faults for format in ("nv12", "rgb8")]
    assert "no fault" not in [cleaned(frame)[1] for frame in frames]
    check_stage("antialias", *frames, mode="auto", iterations=1)
    check_stage("antialias", mode="auto", iterations=1)


def test_the_tool_fits_a_witness_that_the_fault_silences(truth, tmp_path):
    isp.write(tmp_path / "discs.png", isp.Frame.from_array(np.vstack([truth, truth[::-1]])))
    fit_clean.main([tmp_path], tmp_path / "filters.npz")
    witness = np.load(tmp_path / "filters.npz")["bilinear_witness"].ravel()
    square = np.vstack([truth, truth])[:128, :128]
    own, other = (
        abs(fit_clean.neighbourhoods(fit_clean.as_video(picture / 255, 0)) @ witness).mean()
        for picture in (demosaiced(square, "bilinear", cfa) for cfa in ("RGGB", "GRBG"))
    )
    assert own < 0.3 * other


def test_real_clips_gain_and_none_loses(data):
    least = {"`bilinear`, 4:2:0": 1.5, "`bilinear`, RGB": 5, "Doubled, 4:2:0": 0.5}
    for name, pictures in clips(data):
        if name in ("avmetrics", "foreman", "bikes"):
            for title, case in CASES.items():
                before, after, _ = scores(pictures[:1], *case)
                assert after >= before + least.get(title, -0.05), (name, title)
