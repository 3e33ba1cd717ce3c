"""Each tile of a strip hands the rows that it shares down to the next."""

from collections import Counter

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

import isp
from tests.pictures import noise

HALO = 5


def blurring(rows):
    """Two vertical blurs. `rows` counts how often the first computes each row."""

    def blur(out, source):
        out[...] = sum(source[:, top : top + out.shape[1]] for top in range(2 * HALO + 1)) / 11

    def counted(out, source, place: isp.Region):
        rows.update(range(place.top, place.top + place.height))
        blur(out, source)

    @isp.stage
    def twice(source: isp.Format):
        first = isp.Tiled(source, counted, halo=(HALO, 0))
        return isp.Tiled(source, blur, inputs=(first,), halo=(HALO, 0))

    return twice


@pytest.mark.parametrize(("threads", "tile_rows"), [(1, 16), (1, 3), (2, 8), (5, 1)])
def test_the_picture_is_that_of_whole_filters(threads, tile_rows):
    picture = noise(200, 40, 3)
    pipeline = isp.Pipeline([blurring(Counter())], threads=threads, tile=(tile_rows, 24))
    expected = picture
    for _ in range(2):
        expected = uniform_filter1d(expected, 2 * HALO + 1, axis=0, mode="mirror")
    result = pipeline.process(isp.Frame.from_array(picture))
    np.testing.assert_allclose(np.asarray(result), expected, atol=1e-6)


def test_no_row_of_a_strip_is_computed_twice():
    rows = Counter()
    pipeline = isp.Pipeline([blurring(rows)], threads=1, tile=(20, 40))
    pipeline.process(isp.Frame.from_array(noise(200, 40, 3)))
    assert rows == Counter(range(200))


def test_a_tile_that_only_inherits_does_not_widen_a_shared_buffer():
    """Where such a tile counted as lying in the frame's corner, this took 290 MB a thread."""
    frame = isp.Frame.from_array(np.zeros((4000, 6000), np.uint16), cfa="RGGB", gains=(2, 1, 2))
    last = isp.Pipeline("develop", threads=2, tile=(48, 768)).explain(frame)["passes"][-1]
    assert last["scratch_bytes"] < 8 << 20


def test_tiles_are_no_lower_than_the_coarsest_step():
    def keep(out, source):
        out[...] = source

    @isp.stage
    def coarse(source: isp.Format):
        wide = isp.Tiled(source.data(64), keep, effort=1000)
        step = isp.Tiled(wide.format, keep, inputs=(wide,), align=(40, 1))
        return isp.Tiled(source, keep, inputs=(step,))

    frame = isp.Frame.from_array(np.zeros((2000, 3000), np.uint8))
    (only,) = isp.Pipeline([coarse], threads=2).explain(frame)["passes"]
    assert only["tile"][0] % 40 == 0
