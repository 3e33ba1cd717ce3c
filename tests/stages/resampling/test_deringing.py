"""Linear light does not ring to black."""

import numpy as np
import pytest

import isp
from isp.color.transfer import TRANSFERS
from isp.stages.resize import resize
from isp.testing import check_stage
from tests.pictures import noise
from tests.stages.resampling.running import nv12, run

SRGB = TRANSFERS["srgb"]


def light(values):
    return isp.Frame.from_array(np.float32(values), transfer="linear")


def edges():
    """From 60 to 240: upright, level and slanting, with corners."""
    y, x = np.mgrid[:80, :120]
    bright = (abs(y - 40) < 21) & (x > 22) & (x + y / 3 < 100)
    return np.dstack([SRGB.decode(np.where(bright, 240, 60) / 255)] * 3)


def darkest(preset, settings):
    """Of a raw with one upright edge, which the demosaic leaves as it is."""
    mosaic = np.float32(np.tile(edges()[40, :60, 0], (40, 1)))
    raw = isp.Frame.from_array(
        mosaic, cfa="RGGB", transfer="linear", gains=(1, 1, 1), camera_matrix=np.eye(3)
    )
    pipeline = isp.Pipeline(preset)
    pipeline.set({"tone.look": "none", **settings})
    return np.asarray(pipeline.process(raw)).min()


@pytest.mark.parametrize("method", resize.parameters["method"].choices)
def test_the_dark_side_of_an_edge_stays_grey(method):
    for scale in (0.3, 0.5, 0.8, 1.3, 2, 4, [0.6, 1.7]):
        result = run("resize", light(edges()), scale=scale, method=method, display="crt")
        assert SRGB.encode(result.min()) * 255 > (35 if isinstance(scale, list) else 47)


@pytest.mark.parametrize(
    "settings",
    [
        {"scale": 1.3},
        {"scale": 4},
        {"camera": "gaussian", "overshoot": True},
        {"solver": "learned"},
        {"solver": "level_set", "iterations": 20},
    ],
    ids=str,
)
def test_a_raw_through_enlarge(settings):
    settings = {f"reconstruct.{key}": each for key, each in settings.items()}
    assert darkest("enlarge", settings) > 35
    assert darkest("enlarge", settings | {"demosaic.method": "slope"}) > 35


@pytest.mark.parametrize("scale", [0.5, 0.8, 2])
def test_a_raw_through_develop(scale):
    plain = darkest("develop", {"resize.scale": scale, "resize.dering": False})
    assert plain < 35 < darkest("develop", {"resize.scale": scale})


@pytest.mark.parametrize("scale", [0.3, 0.5, 0.8])
def test_shrinking_keeps_the_light_of_fine_detail(scale):
    stars, board = noise(200, 200) > 0.99, np.indices((200, 200)).sum(axis=0) % 2
    for detail in (stars, board):
        shown = run("resize", light(detail), scale=scale).clip(0)
        assert shown.mean() == pytest.approx(detail.mean(), rel=0.01)
    plain = run("resize", light(stars), scale=scale, dering=False).clip(0)
    assert plain.mean() > 1.1 * stars.mean()


def test_shrinking_leaves_gentle_detail_alone():
    picture = light(0.4 + 0.2 * noise(40, 60, 3))
    plain = run("resize", picture, scale=0.6, dering=False)
    assert np.array_equal(run("resize", picture, scale=0.6), plain)


@pytest.mark.parametrize("scale", [0.5, 2])
def test_encoded_pictures_that_ask_for_linear_light(scale):
    picture = SRGB.encode(edges())
    assert run("resize", picture, scale=scale, linear=True).min() * 255 > 47
    assert run("resize", picture, scale=scale, linear=True, dering=False).min() < 0


@pytest.mark.parametrize("scale", [[0.6, 1.7], 0.04], ids=str)
def test_any_tiling_gives_the_same_bits(scale):
    video = nv12(noise(9, 13) * 255, noise(5, 7, 2) * 255, transfer="linear")
    check_stage("resize", light(noise(52, 70, 3) ** 8), light(noise(1, 1)), video, scale=scale)
