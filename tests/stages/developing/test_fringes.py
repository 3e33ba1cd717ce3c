import numpy as np
import pytest

import isp
from isp.formats.cfa import BAYER, mosaic_of
from isp.formats.metadata import Warp
from isp.testing import check_stage
from tests.stages.developing.scenes import discs
from tools.tables.lens import method, score, through_lens


def sensed(light, cfa="RGGB"):
    return isp.Frame.from_array(mosaic_of(light, cfa), cfa=cfa)


def corrected(frame):
    pipeline = isp.Pipeline(["fringes"])
    return np.asarray(pipeline.process(frame)), pipeline.statistics().get("fringes")


@pytest.mark.parametrize("cfa", BAYER)
def test_the_shifts_are_found_and_undone(cfa):
    truth = mosaic_of(through_lens(discs(), 0.7), cfa)
    frame = sensed(through_lens(discs(), 0.7, 1.5, -1), cfa)
    result, found = corrected(frame)
    assert sum(found["red"][:2]) == pytest.approx(1.5, abs=0.3)
    assert sum(found["blue"][:2]) == pytest.approx(-1, abs=0.3)
    assert score(truth, result) > score(truth, np.asarray(frame)) + 8


def test_shifts_of_several_pixels_are_found():
    found = corrected(sensed(through_lens(discs(), 1.0, -3.5, 3)))[1]
    assert [sum(found[color][:2]) for color in ("red", "blue")] == pytest.approx(
        [-3.5, 3], rel=0.25
    )


def test_colours_that_are_in_line_stay_where_they_are():
    noise = np.random.default_rng(0).uniform(0, 1, (256, 384, 3)).astype(np.float32)
    for light in (through_lens(discs(), 0.7), through_lens(discs()), noise, noise * 0):
        frame = sensed(light)
        assert np.abs(corrected(frame)[0] - np.asarray(frame)).max() < 1e-6


def test_it_is_idle_where_it_does_not_apply():
    light = through_lens(discs(), 0.7, 1.5, -1)
    by_color = Warp(tuple((scale, 0, 0, 0, 0, 0) for scale in (1.001, 1, 0.999)), (0.5, 0.5))
    bayer = sensed(light)
    for frame in (
        sensed(light, "xtrans"),
        sensed(light[:16, :16]),
        isp.Frame.from_array(light, transfer="linear"),
        isp.Frame(bayer.format, bayer.planes, bayer.metadata.replace(warp=by_color)),
    ):
        assert corrected(frame)[1] is None


def test_any_tiling_gives_the_same_bits():
    frame = sensed(through_lens(discs()[:131, :165], 0.7, 3, -2), "GRBG")
    assert corrected(frame)[1]["red"][0] > 1
    check_stage("fringes", frame)


def test_kodak_through_a_zoom_lens(data):
    pictures = [np.asarray(isp.read(file)) for file in sorted(data.glob("kodak/*.png"))[::4]]
    truths = [through_lens(each, 0.6) for each in pictures]
    plain, ours = method("demosaic"), method("fringes", "demosaic")

    def mean(run, lights):
        seen = (run(mosaic_of(each, "RGGB")) for each in lights)
        return np.mean([score(*pair) for pair in zip(truths, seen, strict=True)])

    assert mean(ours, [through_lens(each, 0.6, 1.5, -1) for each in pictures]) > 39.5
    assert mean(ours, truths) > mean(plain, truths) - 0.2
