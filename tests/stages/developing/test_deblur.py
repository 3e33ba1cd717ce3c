import numpy as np
import pytest

import isp
from isp.formats.cfa import mosaic_of
from isp.testing import check_stage
from tests.stages.developing.scenes import discs, flat, through
from tools.tables.lens import method, noisy, score, through_lens


def radius_found(light):
    pipeline = isp.Pipeline(["deblur"])
    pipeline.process(isp.Frame.from_array(noisy(light), transfer="linear"))
    return pipeline.statistics()["deblur"]["radius"]


def test_it_comes_nearer_the_truth_than_sharpen():
    truth, seen = through_lens(discs()), noisy(through_lens(discs(), 0.8))
    sharpened = score(truth, through("sharpen", seen))
    assert score(truth, through("deblur", seen, radius=0.8)) > sharpened + 1


def test_the_radius_grows_with_the_blur_and_is_zero_for_sharp_pictures_and_for_noise():
    radii = [radius_found(through_lens(discs(), blur)) for blur in (0, 0.6, 0.8, 3)]
    assert radii[0] == 0 < radii[1] < radii[2] <= 1
    assert radii[3] == 0.5  # out of focus
    assert radius_found(flat(0.18, (128, 128))) == 0


@pytest.mark.parametrize("level", [0.01, 0.18, 0.7])
@pytest.mark.parametrize("deviation", [0.001, 0.005])
def test_flat_noise_hardly_grows(level, deviation):
    seen = np.random.default_rng(0).normal(level, deviation, (128, 128, 3))
    assert through("deblur", seen, radius=0.8).std() < 1.2 * seen.std()


def test_a_clipped_light_gets_no_black_ring_and_hue_stays():
    scene = flat((0.1, 0.05, 0.02))
    scene[20:30, 20:30] *= 40
    result = through("deblur", scene, radius=1)
    assert result[..., 1].min() > 0.025
    assert result[..., 0] / result[..., 1] == pytest.approx(2, rel=0.07)


def test_a_rendered_picture_is_changed_only_when_a_radius_is_given():
    frame = isp.Frame.from_array(discs())
    assert np.array_equal(isp.Pipeline(["deblur", "encode"]).process(frame), frame)
    assert not np.array_equal(
        isp.Pipeline([{"deblur": {"radius": 1}}, "encode"]).process(frame), frame
    )


def test_any_tiling_gives_the_same_bits():
    wide = np.hstack([discs()[:40]] * 3)[:, :803]  # wider than the part that is measured
    check_stage("deblur", isp.Frame.from_array(noisy(through_lens(wide, 0.8)), transfer="linear"))
    check_stage("deblur", radius=0.8)


def test_kodak_through_a_soft_lens(data):
    pictures = [np.asarray(isp.read(file)) for file in sorted(data.glob("kodak/*.png"))[::4]]
    truths = [through_lens(each) for each in pictures]
    seen = [noisy(mosaic_of(through_lens(each, 0.8), "RGGB")) for each in pictures]
    for radius, least in (0.8, 32), ("auto", 31):
        run = method("demosaic", {"deblur": {"radius": radius}})
        assert np.mean([score(a, run(b)) for a, b in zip(truths, seen, strict=True)]) > least
    assert min(score(each, through("deblur", each)) for each in truths) > 40


def test_a_network_that_takes_out_noise_does_not_hide_the_blur(data):
    frame, radii = isp.read(data / "raw" / "nikon_d1.nef"), []
    for preset in ("develop", "best"):
        (pipeline := isp.Pipeline(preset)).process(frame)
        radii.append(pipeline.statistics()["deblur"]["radius"])
    assert radii[0] > 0.5
    assert radii[1] == pytest.approx(radii[0], abs=0.15)
