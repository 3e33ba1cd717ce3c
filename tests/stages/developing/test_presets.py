import tracemalloc

import numpy as np
import pytest

import isp
from tests.io.dng_files import XYZ_TO_SRGB, dng
from tests.stages.developing.scenes import shot


@pytest.mark.parametrize("cfa", ["GRBG", "xtrans"])
@pytest.mark.parametrize("size", [(38, 50), (3, 2)])
def test_all_of_develop_gives_the_same_bits_in_small_tiles(cfa, size):
    frame = shot(np.random.default_rng(0).uniform(0, 1.6, (*size, 3)), cfa=cfa, gains=None)
    automatic = {"extends": "develop", "set": {"tone.exposure": "auto"}}
    whole, tiled = (
        np.asarray(isp.Pipeline(automatic, tile=tile, threads=threads).process(frame))
        for tile, threads in (((999, 999), 1), ((16, 16), 3))
    )
    assert whole.shape == (*size, 3)
    assert np.array_equal(whole, tiled)


def test_develop_keeps_no_buffer_of_the_frames_size():
    frame = isp.Frame.from_array(np.full((3000, 4000), 900, np.uint16), cfa="RGGB", white=4095)
    develop, out = isp.Pipeline("develop", threads=1), np.empty((3000, 4000, 3), np.uint8)
    develop.prepare(isp.Frame.from_array(np.zeros((48, 64), np.uint16), cfa="RGGB", white=4095))
    tracemalloc.start()
    develop.process(frame, out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < out.nbytes / 2  # one float plane would be 4/3 of it


ORANGE = np.tile(np.uint16([[2000, 1000], [1000, 500]]), (16, 16))


def test_linear_invents_no_balance():
    frame = isp.Frame.from_array(ORANGE, cfa="RGGB", white=65535)
    assert np.allclose(isp.Pipeline("linear").process(frame), (2000, 1000, 500), atol=1)


def test_linear_takes_daylight_from_the_matrix_of_a_file_with_no_balance(tmp_path):
    weak_red = XYZ_TO_SRGB * [[0.5], [1], [1]]
    path = dng(tmp_path / "a.dng", ORANGE, ColorMatrix1=weak_red, AsShotNeutral=None)
    with pytest.warns(isp.IspWarning, match="no as-shot balance"):
        frame = isp.read(path)
    assert np.allclose(isp.Pipeline("linear").process(frame), (4000, 1000, 500), rtol=0.01)
