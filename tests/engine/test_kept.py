"""Pictures that are computed once for a frame, and rounds of them."""

import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from scipy import ndimage

import isp
from isp import Format, Input, Tiled
from tests.pictures import noise, through


def _halve(out, source):
    rows = source[:, :-2:2] + 2 * source[:, 1:-1:2] + source[:, 2::2]
    out[...] = (rows[..., :-2:2] + 2 * rows[..., 1:-1:2] + rows[..., 2::2]) / 16


def _add_doubled(out, fine, coarse):
    doubled = coarse.repeat(2, axis=1).repeat(2, axis=2)
    out[...] = (fine + doubled[:, : out.shape[1], : out.shape[2]]) / 2


@isp.stage
def pyramid(source: Format, *, levels: int = 8, kept_from: int = 1):
    chain = [source]
    for level in range(1, levels):
        finer = Input(chain[-1], scale=(2, 2), halo=1)
        format = source.data(source.channels, scale=(2**level,) * 2)
        chain.append(Tiled(format, _halve, inputs=(finer,), keep=level >= kept_from))
    result = chain.pop()
    for fine in reversed(chain):
        coarse = Input(result, scale=(Fraction(1, 2),) * 2)
        result = Tiled(getattr(fine, "format", fine), _add_doubled, inputs=(fine, coarse))
    return result


def by_scipy(picture, levels):
    if levels == 1:
        return picture
    smaller = ndimage.correlate(picture, np.outer([1, 2, 1], [1, 2, 1]) / 16, mode="mirror")
    doubled = by_scipy(smaller[::2, ::2], levels - 1).repeat(2, 0).repeat(2, 1)
    return (picture + doubled[: picture.shape[0], : picture.shape[1]]) / 2


def counter():
    counts = []

    def _count(out, source):
        counts.append(out[0].size)
        out[...] = source

    @isp.stage
    def counted(source: Format):
        return Tiled(source, _count)

    return counted, counts


@pytest.mark.parametrize("tile", [None, (3, 5)])
def test_each_kept_level_is_mirrored_at_its_own_edge(tile):
    picture = noise(45, 70)
    result = through([{pyramid: {"levels": 5}}], picture, tile=tile)
    np.testing.assert_allclose(result, by_scipy(picture, 5), atol=1e-6)


def test_eight_levels_read_the_frame_about_twice_in_buffers_that_are_reused():
    counted, counts = counter()
    frame = isp.Frame.from_array(noise(1000, 1500))
    pipeline = isp.Pipeline([counted, {pyramid: {"kept_from": 3}}], threads=2)
    out = np.asarray(pipeline.process(frame))
    assert 2 <= sum(counts) / out.size < 2.5
    tracemalloc.start()
    pipeline.process(frame, out=out)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < out.nbytes / 64  # what the third level alone takes


def _mirrored(out, source, place: isp.Region):
    rows = slice(place.top, place.top + place.height)
    out[...] = source[:, ::-1, ::-1][:, rows, place.left : place.left + place.width]


def test_a_tile_may_see_all_of_a_picture_which_is_then_computed_once():
    @isp.stage
    def upside_down(source: Format):
        return Tiled(source, _mirrored, inputs=(Input(source, whole=True),))

    (counted, counts), picture = counter(), noise(21, 34)
    result = through([counted, upside_down], picture, tile=(4, 5))
    np.testing.assert_array_equal(result, picture[::-1, ::-1])
    assert sum(counts) == picture.size


def _smooth(out, source):
    out[...] = (source[..., :-2] + 2 * source[..., 1:-1] + source[..., 2:]) / 4


def smoothed(picture, keep=False):
    format = getattr(picture, "format", picture)
    return Tiled(format, _smooth, inputs=(picture,), halo=(0, 1), keep=keep)


@isp.stage
def diffuse(source: Format, *, rounds: int = 3, tolerance: float = 0.0, inside: str = "tiles"):
    def twice(so_far):
        if inside == "repeat":
            return isp.Repeat(so_far, smoothed, rounds=2)
        return smoothed(smoothed(so_far, keep=inside == "keep"))

    return isp.Repeat(source, twice, rounds=rounds, tolerance=tolerance)


@pytest.mark.parametrize("inside", ["tiles", "keep", "repeat"])
def test_a_repeat_goes_round_with_whatever_is_inside_it(inside):
    expected = picture = noise(7, 19)
    for _ in range(6):
        expected = ndimage.correlate1d(expected, [0.25, 0.5, 0.25], mode="nearest")
    pipeline = isp.Pipeline([{diffuse: {"inside": inside}}], tile=(3, 4))
    for _ in range(2):
        result = pipeline.process(isp.Frame.from_array(picture))
        inner = np.s_[:, :] if inside == "repeat" else np.s_[:, 6:-6]  # the others' edges differ
        np.testing.assert_allclose(np.asarray(result)[inner], expected[inner], atol=1e-6)


def test_a_repeat_ends_once_it_has_settled():
    picture = noise(3, 6)
    result = through([{diffuse: {"rounds": 10**9, "tolerance": 1e-6}}], picture)
    assert np.ptp(result, axis=1).max() < 1e-4
