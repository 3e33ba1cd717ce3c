"""`Previous`: a step's value on the last frame."""

import numpy as np
import pytest

import isp
from isp import Format, Previous, Tiled
from isp.testing import check_stage
from tests.engine.toys import add, shift, shifted
from tests.pictures import noise


def _mix(out, source, last, share):
    out[...] = last + np.float32(share) * (source - last)


@isp.stage
def trail(source: Format, *, share: float = 0.25):
    return Tiled(source, _mix, inputs=(source, Previous(first=source)), args=(share,))


def flat(level, size=(12, 20), **keywords):
    return isp.Frame.from_array(np.full(size, level, np.float32), **keywords)


def levels(pipeline, *frames, **keywords):
    pictures = [np.asarray(pipeline.process(frame, **keywords)) for frame in frames]
    assert all(np.ptp(picture) < 1e-6 for picture in pictures)
    return pytest.approx([float(picture.mean()) for picture in pictures], abs=1e-6)


@pytest.mark.parametrize("tile", [None, (1, 1), (3, 5)])
@pytest.mark.parametrize("after", [[], ["statistics"], [{"statistics": {"delay": True}}, add]])
def test_a_running_average_before_a_demosaic(tile, after):
    stages = [trail, {"demosaic": {"method": "bilinear"}}, *after, add]
    frames = [flat(level, cfa="RGGB") for level in (0, 0.8, 0.8)]
    assert levels(isp.Pipeline(stages, tile=tile), *frames) == [0, 0.2, 0.35]


def _total(totals, source):
    totals += np.rint(source * 1e6).astype(np.int64).sum(), source.size


@isp.stage
def mean_level(source: Format):
    return isp.Measure(_total, 2, lambda totals, previous: totals[0] / totals[1] / 1e6)


def test_a_statistic_that_feeds_a_parameter_does_not_advance_it_twice():
    pipeline = isp.Pipeline([trail, mean_level, {add: {"amount": {"from": "mean_level"}}}])
    assert levels(pipeline, flat(0), flat(0.8), flat(0.8)) == [0, 0.4, 0.7]


def test_set_keeps_it_and_reset_or_a_new_format_clears_it():
    pipeline = isp.Pipeline([trail, {shift: {"rows": 0}}])
    assert levels(pipeline, flat(0), flat(0.8)) == [0, 0.2]
    pipeline.set({"trail.share": 0.5, "shift.rows": 2})  # new arguments, and a new plan
    assert levels(pipeline, flat(0.8)) == [0.5]
    pipeline.reset()
    assert levels(pipeline, flat(0.8), flat(0), flat(0.1, size=(5, 5))) == [0.8, 0.4, 0.1]


def test_prepare_leaves_no_mark():
    pipeline = isp.Pipeline([trail])
    pipeline.prepare(flat(1))
    assert levels(pipeline, flat(0), flat(0.8)) == [0, 0.2]


def test_a_node_that_was_bypassed_brings_back_no_ghost():
    pipeline = isp.Pipeline([trail])
    pipeline.process(flat(1))
    pipeline.set({"trail.bypass": True})
    pipeline.process(flat(0))
    pipeline.set({"trail.bypass": False})
    assert levels(pipeline, flat(0)) == [0]


def test_a_frame_that_is_drawn_again_does_not_advance_it():
    pipeline = isp.Pipeline([trail])
    assert levels(pipeline, flat(0), flat(0.8)) == [0, 0.2]
    assert levels(pipeline, flat(0.8), flat(0.8), again=True) == [0.2, 0.2]
    assert levels(pipeline, flat(0.8)) == [0.35]


def test_a_frame_that_fails_does_not_advance_it():
    def _fussy(out, source):
        if source.max() > 1:
            raise ValueError("too bright")
        out[...] = source

    @isp.stage
    def fussy(source: Format):
        return Tiled(source, _fussy)

    pipeline = isp.Pipeline([trail, fussy], tile=(2, 2))
    assert levels(pipeline, flat(0), flat(0.8)) == [0, 0.2]
    with pytest.raises(isp.IspError, match="too bright"):
        pipeline.process(flat(9))
    assert levels(pipeline, flat(0.8)) == [0.35]


def test_the_whole_picture_is_remembered_though_a_crop_shows_a_part():
    first, second = noise(20, 30), noise(20, 30)[::-1]
    pipeline = isp.Pipeline([trail, {"crop": {"width": 5}}])
    pipeline.process(isp.Frame.from_array(first))
    pipeline.set({"crop.left": 20})
    result = pipeline.process(isp.Frame.from_array(second))
    np.testing.assert_allclose(result, (0.75 * first + 0.25 * second)[:, 20:25], atol=1e-6)


def _difference(out, source, last):
    out[...] = source - last[:, 2:, :-2]


@isp.stage
def change(source: Format):
    last = isp.Input(Previous(source, first=source), halo=1)
    return Tiled(source, _difference, inputs=(source, last))


@isp.stage
def two_late(source: Format):
    return Previous(Previous(source, first=source), first=source)


@isp.stage
def inner_memory(source: Format):
    total = Tiled(source, _mix, inputs=(source, Previous(lambda: total, first=source)), args=(0.5,))
    return Tiled(source, _mix, inputs=(source, total), args=(-1.0,))


def test_another_step_is_remembered_and_mirrored_at_the_edge():
    first, second = noise(9, 11), noise(9, 11)[::-1]
    pipeline = isp.Pipeline([change], tile=(4, 4))
    pipeline.process(isp.Frame.from_array(first))
    result = pipeline.process(isp.Frame.from_array(second))
    np.testing.assert_array_equal(result, second - shifted(first, 1, -1))


def test_memories_chain_and_may_name_a_later_step():
    frames = [flat(level) for level in (0.1, 0.2, 0.3, 0.4)]
    assert levels(isp.Pipeline([two_late]), *frames) == [0.1, 0.1, 0.1, 0.2]
    assert levels(isp.Pipeline([inner_memory]), *frames[:3]) == [0.1, 0.1, 0.15]


def test_a_memory_of_another_size_is_refused():
    @isp.stage
    def lopsided(source: Format):
        small = isp.View(source.replace(width=2), source)
        return Tiled(source, _mix, inputs=(source, Previous(small, first=source)), args=(1.0,))

    with pytest.raises(isp.IspError, match=r"lopsided: Previous starts as 20x12.* on as 2x12"):
        isp.Pipeline([lopsided]).process(flat(0))


def test_check_stage_finds_a_fault_that_only_a_later_frame_shows():
    def _tile_wide(out, source, last):
        out[...] = source + np.abs(source - last).max()

    @isp.stage
    def faulty(source: Format):
        return Tiled(source, _tile_wide, inputs=(source, Previous(first=source)))

    check_stage(change, isp.Frame.from_array(noise(9, 11)))
    with pytest.raises(AssertionError, match="changes with tiles"):
        check_stage(faulty)
