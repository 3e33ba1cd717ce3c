import numpy as np
import pytest

import isp
from tests.engine.toys import add, halve, running_sum, shift, shifted
from tests.pictures import noise, through

PICTURE = noise(23, 41)
FRAME = isp.Frame.from_array(PICTURE)
TILES = [None, (1, 1), (5, 7), (16, 100)]


def passes(pipeline):
    return pipeline.explain(FRAME)["passes"]


@pytest.mark.parametrize("tile", TILES)
def test_each_stage_sees_its_own_input_mirrored(tile):
    stages = [{shift: {"rows": 3, "columns": -2}}, {shift: {"rows": -30, "columns": 5}}]
    expected = shifted(shifted(PICTURE, 3, -2), -30, 5)
    np.testing.assert_array_equal(through(stages, PICTURE, tile=tile), expected)


@pytest.mark.parametrize("tile", TILES)
def test_a_long_pattern_is_extended_by_samples_of_the_same_phase(tile):
    frame = isp.Frame.from_array(PICTURE, cfa="xtrans")
    result = through([{shift: {"rows": -4, "columns": 5}}], frame, tile=tile)
    rows = [2, 3, 4, 5, *range(19)]
    columns = [*range(5, 41), 35, 36, 37, 38, 39]
    np.testing.assert_array_equal(result, PICTURE[np.ix_(rows, columns)])


@pytest.mark.parametrize("tile", TILES)
def test_forks_joins_and_outputs_of_different_sizes(tile):
    stages = [
        {add: {"amount": 1}, "id": "trunk"},
        {shift: {"rows": 2}, "id": "down"},
        {shift: {"columns": -3}, "id": "left", "from": "trunk"},
        {"blend": {"amount": 0.25}, "from": ["down", "left"], "id": "full"},
        {halve: None, "id": "small"},
        {"orient": {"rotate": 180}, "from": "trunk", "id": "turned"},
        {add: {"amount": 9}, "id": "unused"},
    ]
    pipeline = isp.Pipeline({"stages": stages, "outputs": ["full", "small", "turned"]}, tile=tile)
    results = pipeline.process_all(FRAME)
    full = 0.75 * shifted(PICTURE + 1, 2, 0) + 0.25 * shifted(PICTURE + 1, 0, -3)
    np.testing.assert_allclose(results["full"], full, rtol=1e-6)
    np.testing.assert_array_equal(results["small"], np.asarray(results["full"])[::2, ::2])
    np.testing.assert_array_equal(results["turned"], PICTURE[::-1, ::-1] + 1)
    np.testing.assert_array_equal(pipeline.process(FRAME), results["full"])
    assert "unused" not in pipeline.timings()


def test_outputs_share_a_pass_unless_they_need_opposite_ends_of_the_frame():
    frame = isp.Frame.from_array(np.zeros((2000, 3000), np.uint8))
    counts = []
    for branch in (halve, {"orient": {"rotate": 180}}):
        stages = [{shift: {"rows": 1}, "id": "trunk"}, branch]
        ids = list(isp.Pipeline(stages)._description.by_id)
        pipeline = isp.Pipeline({"stages": stages, "outputs": ids})
        counts.append(len(pipeline.explain(frame)["passes"]))
    assert counts == [1, 2]


@pytest.mark.parametrize("tile", TILES)
def test_a_whole_frame_step_between_tiled_ones(tile):
    stages = [{shift: {"rows": 1}}, running_sum, {shift: {"columns": 2}}, running_sum]
    expected = np.cumsum(shifted(np.cumsum(shifted(PICTURE, 1, 0), axis=1), 0, 2), axis=1)
    np.testing.assert_array_equal(through(stages, PICTURE, tile=tile), expected)


def flat(level):
    return isp.Frame.from_array(np.full((9, 20), level, np.float32))


def levels(pipeline, *given):
    return [float(np.asarray(pipeline.process(flat(level)))[0, 0]) for level in given]


def test_a_statistic_feeds_a_parameter_on_this_frame():
    pipeline = isp.Pipeline(["statistics", {add: {"amount": {"from": "statistics"}}}])
    assert levels(pipeline, 0.25, 0.5) == [0.5, 1.0]
    assert pipeline.statistics() == {"statistics": 0.5}
    assert len(passes(pipeline)) == 2


def test_a_delayed_statistic_feeds_the_next_frame_from_the_same_pass():
    stages = [{"statistics": {"delay": True}}, {add: {"amount": {"from": "statistics"}}}]
    pipeline = isp.Pipeline(stages)
    assert levels(pipeline, 0.25, 0.5, 0.125) == [0.5, 0.75, 0.625]
    pipeline.reset()
    assert levels(pipeline, 1.0) == [2.0]
    assert len(passes(pipeline)) == 1


@pytest.mark.parametrize("threads", [1, 3])
def test_a_sampled_statistic_that_is_finished_beside_the_tiles_waits_for_the_next_frame(threads):
    def brightest(totals, source):
        totals[round(source.max() * 8)] += 1

    def finish(totals, previous):
        return 1 / int(totals.argmax())

    def plus(out, source, amount):
        out[...] = source + amount

    @isp.stage
    def late(source: isp.Format):
        last = isp.Measure(brightest, 9, finish, delay=True, rows=8)
        kept = isp.Tiled(source, plus, args=(last,), keep=True)
        return isp.Tiled(source, plus, inputs=(kept,), args=(last,))

    pipeline = isp.Pipeline([late], threads=threads, tile=(2, 2))
    assert levels(pipeline, 0.25, 0.5, 0.125) == [1.25, 1.5, 0.625]
    with pytest.raises(ZeroDivisionError):
        levels(pipeline, 0.0)
    assert levels(pipeline, 0.5) == [2.5]


def test_a_loop_needs_a_delay():
    stages = [{add: {"amount": {"from": "statistics"}}}, "statistics"]
    with pytest.raises(isp.IspError, match="needs `delay: true`"):
        through(stages, PICTURE)
    stages[1] = {"statistics": {"delay": True}}
    assert levels(isp.Pipeline(stages), 0.25, 0.25, 0.25) == [0.5, 0.75, 1.0]


def test_a_statistic_sets_the_exposure():
    frame = isp.Frame.from_array(PICTURE * 0.05, transfer="linear")
    stages = [{"statistics": {"value": "stops"}}, {"tone": {"exposure": {"from": "statistics"}}}]
    assert through(stages, frame).mean() == pytest.approx(0.18, rel=1e-3)


def test_only_a_statistic_can_feed_a_parameter():
    with pytest.raises(isp.IspError, match="gives a picture"):
        through([shift, {add: {"amount": {"from": "shift"}}}], PICTURE)


def test_a_sampled_measure_sees_the_same_rows_under_any_tiling():
    def count(totals, source, place: isp.Region):
        totals[place.top : place.top + place.height] += place.width

    @isp.stage
    def sampled(source: isp.Format):
        return isp.Measure(count, source.height, lambda totals, last: totals.tolist(), rows=40)

    seen = []
    for tile in TILES:
        pipeline = isp.Pipeline([sampled], tile=tile)
        pipeline.process(isp.Frame.from_array(noise(400, 30)))
        seen.append(pipeline.statistics()["sampled"])
    assert all(each == seen[0] for each in seen)
    assert sorted(seen[0]) == [0] * 360 + [30] * 40


def test_a_format_is_refused_before_any_pixel_moves():
    def never(out, source):
        raise AssertionError("a pixel moved")

    @isp.stage
    def first(source: isp.Format):
        return isp.Tiled(source, never)

    with pytest.raises(
        isp.IspError, match=r"to_yuv: needs model .* mosaic RGGB .* insert demosaic"
    ):
        through([first, "to_yuv"], isp.Frame.from_array(PICTURE, cfa="RGGB"))


def test_nothing_reads_a_packed_picture():
    with pytest.raises(isp.IspError, match="move it above encode"):
        through(["encode", add], PICTURE)
