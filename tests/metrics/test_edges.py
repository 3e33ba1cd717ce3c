import math

import numpy as np
import pytest
from skimage.feature import canny

import isp
from isp import metrics
from tests.metrics.pictures import blurred, scene, step


def test_a_lost_edge_is_missed_and_a_new_one_is_false():
    flat = np.full((48, 64), 60, np.uint8)
    for rate, pair in [
        (metrics.missed_edge_rate, (step(), flat)),
        (metrics.false_edge_rate, (flat, step())),
    ]:
        assert rate(*pair) == rate(*pair, count_shifted=False) == pytest.approx(100 / 64)
        assert rate(*pair[::-1]) == 0


@pytest.mark.parametrize(("shift", "unshifted"), [(1, 0), (3, 48)])
def test_an_edge_that_moved_one_pixel_is_only_shifted(shift, unshifted):
    moved = np.pad(step(), [(0, 0), (shift, 0)], "edge")[:, :64]
    assert [mask.sum() for mask in metrics.edge_fault_maps(step(), moved)] == [48, 48]
    masks = metrics.edge_fault_maps(step(), moved, count_shifted=False)
    assert [mask.sum() for mask in masks] == [unshifted] * 2


def test_an_edge_between_colours_of_one_mean_is_found():
    reference = np.dstack([step(), 250 - step(), np.full((48, 64), 125, np.uint8)])
    assert metrics.missed_edge_rate(reference, np.full_like(reference, 125)) > 1.5


def test_edge_mse_is_taken_on_the_edges_that_scikit_image_finds():
    reference = scene(height=200, width=200)[..., 1]
    test = blurred(reference)
    expected = ((reference * 1.0 - test)[canny(reference, mode="mirror")] ** 2).mean()
    assert metrics.edge_mse(reference, test) == pytest.approx(expected, rel=0.08)
    assert expected > 4 * metrics.mse(reference, test)


def test_bep_and_ben_tell_on_an_edge_from_beside_it():
    reference = step()
    reference[:, 32] = 125  # puts the edge on a pixel
    test = reference.copy()
    test[:, 31:34] += 8
    test[:, [28, 29, 30, 34, 35, 36]] += 2
    test[:, :20] += 1  # too far away to count
    assert metrics.bep(reference, test) == pytest.approx(8)
    assert metrics.ben(reference, test) == pytest.approx(2)
    assert metrics.beq(reference, test) == pytest.approx(4)


def test_crowded_edges_are_not_basic():
    stripes = np.tile(np.uint8([60] * 4 + [190] * 4), (40, 8))
    assert math.isnan(metrics.bep(stripes, blurred(stripes)))
    assert metrics.bep(stripes.repeat(3, axis=1), blurred(stripes.repeat(3, axis=1))) > 10


@pytest.mark.parametrize("sigma", [1, 2, 4])
def test_blur_is_the_width_of_a_known_gaussian(sigma):
    # In whole levels the rise ends where the slope is between a half and one. It was 1 wide.
    steepest = 130 / (sigma * math.sqrt(2 * math.pi))
    width = 2 * sigma * math.sqrt(2 * math.log(steepest / 0.75))
    assert metrics.blur(step(), blurred(step(), sigma)) == pytest.approx(width - 1, abs=1.3)
    assert metrics.blur(255 - step(), 255 - blurred(step(), sigma)) > 4 * sigma
    assert metrics.blur(blurred(step(), sigma), step()) < 0


def test_curvature_of_a_cone_and_of_a_plane():
    y, x = np.mgrid[20:60, 20:60]
    radius = np.hypot(x, y)
    expected = (1 / radius[1:-1, 1:-1]).mean()
    assert metrics.mean_curvature(radius / 100) == pytest.approx(expected, rel=0.01)
    assert metrics.mean_curvature((x + 2 * y).astype(np.uint8)) == 0


def test_curvature_ranks_enlargements_as_the_thesis_does():
    y, x = np.mgrid[:256, :256]
    disc = (np.hypot(x - 125, y - 130) < 90).reshape(32, 8, 32, 8).mean(axis=(1, 3))
    frame = isp.Frame.from_array(np.float32(disc))
    nearest, hermite, papoulis = (
        metrics.mean_curvature(
            isp.Pipeline([{"resize": {"scale": 8, "method": method}}]).process(frame)
        )
        for method in ("nearest", "hermite", "papoulis")
    )
    assert nearest > hermite > papoulis


def test_standard_deviation_of_a_step_and_of_a_wave():
    assert metrics.standard_deviation(step()) == pytest.approx(65)
    wave = 0.5 + 0.4 * np.sin(np.arange(64) * np.pi / 8)[None]
    assert metrics.standard_deviation(wave) == pytest.approx(0.4 / math.sqrt(2))
