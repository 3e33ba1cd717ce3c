"""A kernel marked `in_place` takes over its input's memory, unless that would change the result."""

import numpy as np
import pytest

import isp
from isp.compiler.kernels import in_place, kernel
from isp.compiler.vector import LANES, load, store
from tests.engine.toys import add, shift, shifted
from tests.pictures import noise

PICTURE = noise(23, 41)
FRAME = isp.Frame.from_array(PICTURE)


def _double(out, source):
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            store(out, 0, y, x, load(source, 0, y, x) * 2.0)


_APART, _SHARING = kernel(_double), in_place(kernel(_double))


@isp.stage
def double(source: isp.Format, *, sharing: bool = True):
    return isp.Tiled(source, _SHARING if sharing else _APART)


def _subtract(out, first, second):
    out[...] = first - second


@isp.stage
def difference(first: isp.Format, second: isp.Format):
    return isp.Tiled(first, _subtract)


def scratch_bytes(pipeline):
    (only,) = pipeline.explain(FRAME)["passes"]
    return only["scratch_bytes"]


def test_sharing_halves_the_memory_and_keeps_the_result():
    apart, sharing = (isp.Pipeline([{double: {"sharing": each}}]) for each in (False, True))
    assert scratch_bytes(apart) == 2 * scratch_bytes(sharing)
    np.testing.assert_array_equal(sharing.process(FRAME), PICTURE * 2)


@pytest.mark.parametrize("tile", [None, (1, 1), (5, 7)])
def test_a_shared_buffer_has_room_for_a_later_stage_s_border(tile):
    pipeline = isp.Pipeline([double, double, {shift: {"rows": -4, "columns": 6}}], tile=tile)
    np.testing.assert_array_equal(pipeline.process(FRAME), shifted(PICTURE * 4, -4, 6))


def test_an_input_that_is_read_again_is_kept():
    stages = [{add: {"amount": 1}}, double, {difference: {}, "from": ["double", "add"]}]
    np.testing.assert_array_equal(isp.Pipeline(stages).process(FRAME), PICTURE + np.float32(1))
