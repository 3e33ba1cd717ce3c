import cv2
import numpy as np
import pytest

import isp
from isp.stages._shared.frames.motion import Search, flows
from isp.stages._shared.frames.warping import warped
from tests.stages.frames.scenes import moved, psnr, scene


def aligned(fixed, moving, result):
    @isp.stage
    def align(ours: isp.Format, theirs: isp.Format):
        flow = flows([ours], [theirs], Search((2, 2), 1.0, fixed_is_cleaner=True))[0]
        if result == "flow":
            return isp.View(flow.format.replace(model="rgb"), flow)
        return isp.View(ours, warped(theirs, flow, taps=6))

    pipeline = isp.Pipeline({"sources": ["a", "b"], "stages": [{align: None, "from": ["a", "b"]}]})
    frames = {"a": isp.Frame.from_array(fixed), "b": isp.Frame.from_array(moving)}
    return np.asarray(pipeline.process(frames))


@pytest.mark.parametrize(("down", "across", "gain"), [(0.3, -0.7, 1), (-13.4, 22.25, 1), (2, 5, 3)])
def test_a_shift_and_a_gain_are_found(down, across, gain):
    picture = scene()
    flow = aligned(picture, moved(picture, down, across) / gain, "flow")[5:-5, 5:-5]
    assert np.median(flow, axis=(0, 1)) == pytest.approx((down, across, gain), abs=0.06)


def test_a_turn_is_undone():
    picture = scene()
    matrix = cv2.getRotationMatrix2D((100, 80), 1.5, 1.01)
    turned = cv2.warpAffine(picture, matrix, picture.shape[::-1], flags=cv2.INTER_LANCZOS4)
    assert psnr(picture, turned) < 32 and psnr(picture, aligned(picture, turned, "picture")) > 44
