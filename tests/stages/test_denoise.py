import numpy as np
import pytest

import isp
from isp.color.transfer import TRANSFERS
from isp.formats.cfa import mosaic_of
from isp.metrics import cpsnr
from isp.testing import check_stage
from tests.pictures import noise, through

SLOPE, OFFSET = 2e-3, 2e-5


def with_noise(light):
    return light + np.random.default_rng(1).normal(size=light.shape) * np.sqrt(
        SLOPE * light + OFFSET
    )


def steps():
    """Flat bands from dark to bright."""
    return np.repeat(np.linspace(0.1, 0.8, 8) ** 2, 128)[None, :, None] * np.ones((256, 1, 3))


def frame_of(light, kind):
    if kind == "mosaic":
        return isp.Frame.from_array(mosaic_of(light, "RGGB"), cfa="RGGB")
    return isp.Frame.from_array(light[..., 1] if kind == "grey" else light, transfer="linear")


@pytest.mark.parametrize("kind", ["mosaic", "rgb", "grey"])
def test_the_noise_is_measured_and_removed_without_a_shift(kind):
    pipeline, frame = isp.Pipeline(["demosaic", "denoise"]), frame_of(with_noise(steps()), kind)
    result = np.asarray(pipeline.process(frame)).reshape(256, 1024, -1)
    found = pipeline.statistics()["denoise"]
    assert found.slope * (0.18 + found.floor) == pytest.approx(SLOPE * 0.18 + OFFSET, rel=0.4)
    for band in (1, 6):
        patch, level = result[:, band * 128 + 24 : band * 128 + 104], steps()[0, band * 128, 0]
        assert patch.std() < 0.45 * np.sqrt(SLOPE * level + OFFSET)
        assert patch.mean() == pytest.approx(level, abs=SLOPE / 2)


def test_the_files_profile_is_followed_instead_of_a_measurement():
    frame = frame_of(with_noise(steps()), "mosaic")
    left = []
    for share in (1, 0.01):
        profile = frame.metadata.replace(noise_profile=((SLOPE * share, OFFSET * share),) * 3)
        pipeline = isp.Pipeline(["demosaic", "denoise"])
        result = pipeline.process(isp.Frame(frame.format, frame.planes, profile))
        assert not pipeline.statistics()
        left.append(np.asarray(result)[:, 920:1000].std())
    assert left[0] < 0.5 * left[1]


def test_a_clean_picture_keeps_its_detail():
    picture = steps().astype(np.float32)
    picture[64:192, 300:600] = noise(128, 300, 3) * 0.5
    result = through(["denoise"], isp.Frame.from_array(picture, transfer="linear"))
    assert np.median(abs(result - picture)[64:192, 300:600]) < 0.002


def test_auto_leaves_a_rendered_picture_alone():
    stages = [{"denoise": {"luma": "auto", "chroma": "auto"}}, {"sharpen": {"amount": "auto"}}]
    np.testing.assert_array_equal(through(stages, noise(40, 70, 3)), noise(40, 70, 3))


def test_it_beats_non_local_means(data):
    import cv2

    for name in ("kodim03", "kodim19"):
        truth = np.asarray(isp.read(data / "kodak" / f"{name}.png"))[100:356, 150:406]
        frame = frame_of(with_noise(TRANSFERS["srgb"].decode(truth / 255)), "mosaic")
        noisy = through(["demosaic", {"encode": {"format": "bgr8"}}], frame)
        theirs = [
            cv2.fastNlMeansDenoisingColored(noisy, None, h, h)[..., ::-1] for h in (2, 3, 4, 6)
        ]
        ours = through(["demosaic", "denoise", "encode"], frame)
        assert cpsnr(truth, ours) > max(cpsnr(truth, each) for each in theirs)


def test_a_measured_noise_is_the_same_under_any_tiling():
    check_stage("denoise", frame_of(with_noise(steps()[:45, :150]), "rgb"), levels=4)


@pytest.mark.parametrize("transfer", ["linear", "srgb"])
def test_sharpening_steepens_an_edge_and_never_overshoots(transfer):
    edge = np.tile(0.4 + 0.3 * np.tanh(np.arange(-10.5, 11)), (9, 1)).astype(np.float32)
    result = through([{"sharpen": {"amount": 8}}], isp.Frame.from_array(edge, transfer=transfer))
    assert np.diff(result[4]).max() > 1.3 * np.diff(edge[4]).max()
    assert edge.min() - 1e-6 <= result.min() and result.max() <= edge.max() + 1e-6


def test_sharpening_keeps_chroma():
    frame = isp.Pipeline([{"encode": {"format": "nv12"}}]).process(
        isp.Frame.from_array(noise(20, 30, 3))
    )
    result = isp.Pipeline(["sharpen", {"encode": {"format": "source"}}]).process(frame)
    np.testing.assert_array_equal(result.planes[1], frame.planes[1])
    assert (result.planes[0] != frame.planes[0]).any()


@pytest.mark.parametrize("stated", [None, (SLOPE, OFFSET)])
def test_a_smooth_area_is_left_without_specks(stated):
    mosaic = mosaic_of(with_noise(np.full((256, 256, 3), 0.03)), "RGGB")
    frame = isp.Frame.from_array(mosaic, cfa="RGGB", noise=stated)
    grey = through(["demosaic", "denoise"], frame).mean(axis=2)
    darkest = np.median(grey) - np.percentile(grey, 0.05)
    assert darkest < np.sqrt(SLOPE * 0.03 + OFFSET)
