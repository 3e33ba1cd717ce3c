"""Named sources, and bursts."""

import pickle
import weakref

import numpy as np
import pytest

import isp
from isp import Fold, Format, Metadata, Tiled
from isp.testing import check_stage
from tests.engine.test_memory import flat, levels, trail
from tests.engine.toys import add
from tests.pictures import noise


def _weighted(out, first, second, a, b):
    out[...] = first * np.float32(a) + second * np.float32(b)


@isp.stage
def by_exposure(long: Format, short: Format, first: Metadata, second: Metadata):
    shares = 1 / first.exposure_time, 1 / second.exposure_time
    return Tiled(long, _weighted, args=shares)


@isp.stage
def by_exposures(*sources: Format, metadata: tuple[Metadata, ...]):
    return Tiled(sources[0], _weighted, args=tuple(1 / each.exposure_time for each in metadata))


@pytest.mark.parametrize("stage", [by_exposure, by_exposures])
def test_each_source_has_its_own_format_and_metadata(stage):
    graph = {"sources": ["a", "b"], "stages": [{stage: None, "from": ["a", "b"]}]}
    pipeline = isp.Pipeline(graph)
    stored = isp.Frame.from_array(np.full((12, 20), 150, np.uint8), black=100, white=200)
    for time, expected in ((1, 0.6), (2, 0.35)):
        frames = {"b": stored.replace(exposure_time=time), "a": flat(0.4, exposure_time=4)}
        assert levels(pipeline, frames) == [expected]
    assert pipeline.process(frames).metadata.exposure_time == 4


def test_sources_are_saved_and_a_preset_reads_the_first():
    blend = {"blend": None, "from": ["orient", "right"], "before": "encode"}
    pipeline = isp.Pipeline({"extends": "live", "sources": ["left", "right"], "stages": [blend]})
    assert "sources: [left, right]" in pipeline.to_yaml()
    assert pickle.loads(pickle.dumps(pipeline)).to_yaml() == pipeline.to_yaml()
    assert ">right<" in pipeline._repr_svg_()
    frames = {"left": flat(0.2), "right": flat(0.6)}
    assert set(np.unique(pipeline.process(frames))) == {102}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (flat(0), "the source b has no frame"),
        ({"a": flat(0), "b": flat(0), "c": flat(0)}, "unknown source 'c'"),
        ({"a": flat(0), "b": np.zeros((2, 2))}, "expected a Frame, not ndarray"),
        ([], "holds no frames"),
    ],
)
def test_frames_that_do_not_fit_the_sources_are_named(given, message):
    pipeline = isp.Pipeline(
        {"sources": ["a", "b"], "stages": [{"blend": None, "from": ["a", "b"]}]}
    )
    with pytest.raises(isp.IspError, match=message):
        pipeline.process(given)


@pytest.mark.parametrize("sources", [["a", "A"], ["a", "source"], ["a b"], [], ["decode"]])
def test_bad_names_of_sources_are_refused(sources):
    with pytest.raises(isp.IspError):
        isp.Pipeline({"extends": "live", "sources": sources})


@isp.stage
def mean(source: Format, burst: isp.Burst):
    scale = (burst[0].exposure_time or 1) / (burst[-1].exposure_time or 1)

    def added(total):
        return Tiled(source, _weighted, inputs=(total, source), args=(1, scale))

    total = Fold(source, added)
    result = Tiled(source, _weighted, inputs=(total, source), args=(1 / len(burst), 0))
    return isp.Amend(result, {"extra": {"frames": len(burst)}})


def test_a_burst_of_any_length_is_folded_and_the_first_frame_is_the_reference():
    pipeline = isp.Pipeline([{add: {"amount": 0.0}}, mean, {add: {"amount": 1.0}}], tile=(5, 7))
    for count in (5, 1, 2):
        times = [2.0**-number for number in range(count)]
        frames = [
            flat(time * number, exposure_time=time).replace(name=str(number), extra={"mine": 1})
            for number, time in enumerate(times)
        ]
        assert levels(pipeline, frames, iter(frames)) == [1 + (count - 1) / 2] * 2
        metadata = pipeline.process(frames).metadata
        assert (metadata.name, metadata.extra) == ("0", {"mine": 1, "frames": count})
    assert levels(pipeline, flat(0.5)) == [1.5]


def test_nodes_below_a_fold_run_once_and_other_branches_see_the_first_frame():
    graph = [mean, trail, {"blend": None, "from": ["trail", "source"]}]
    bursts = [[flat(0), flat(0.8)], [flat(0.4), flat(1.0), flat(1.0)]]
    assert levels(isp.Pipeline(graph), *bursts) == [(0.4 + 0) / 2, (0.5 + 0.4) / 2]


def test_a_fold_may_hold_the_first_frame_for_another():
    def _farther(out, most, first, source):
        out[...] = np.maximum(most, np.abs(source - first))

    @isp.stage
    def farthest(source: Format):
        first = Fold(source, lambda held: held)
        nothing = Tiled(source, _weighted, inputs=(source, source), args=(0, 0))
        return Fold(nothing, lambda most: Tiled(source, _farther, inputs=(most, first, source)))

    assert levels(isp.Pipeline([farthest]), map(flat, (0.5, 0.6, 0.2, 0.4))) == [0.3]
    check_stage(farthest, isp.Frame.from_array(noise(9, 11)))


def test_a_long_burst_holds_few_frames_and_may_come_in_one_buffer():
    alive, counts, buffer = [], [], np.zeros((4, 4), np.float32)

    def frames():
        for number in range(41):
            buffer[...] = number
            frame = isp.Frame.from_array(buffer[:])
            alive.append(weakref.ref(frame.planes[0]))
            counts.append(sum(each() is not None for each in alive))
            yield frame

    graph = [mean, {"blend": None, "from": ["mean", "source"]}]
    assert np.allclose(isp.Pipeline(graph).process(frames()), 10)
    assert max(counts) <= 3


def test_a_frame_of_another_size_is_refused_by_name():
    odd = flat(0, size=(3, 3)).replace(name="odd.dng")
    with pytest.raises(isp.IspError, match=r"frame 2 \(odd.dng\) is 3x3.* first is 20x12"):
        isp.Pipeline([mean]).process([flat(0), odd])


def test_a_pipeline_that_folds_nothing_refuses_a_burst():
    assert levels(isp.Pipeline([add]), [flat(0.5)]) == [0.5]
    with pytest.raises(isp.IspError, match="add `merge`"):
        isp.Pipeline([add]).process([flat(0), flat(1)])


def test_a_fold_below_another_is_refused():
    with pytest.raises(isp.IspError, match="mean_2: mean has already made one picture"):
        isp.Pipeline([mean, add, mean]).process([flat(0), flat(0.8)])


def test_check_stage_finds_a_fault_that_only_a_burst_shows():
    def _tile_wide(out, total, source):
        out[...] = total + source.max()

    @isp.stage
    def faulty(source: Format):
        return Fold(source, lambda total: Tiled(source, _tile_wide, inputs=(total, source)))

    with pytest.raises(AssertionError, match="changes with tiles"):
        check_stage(faulty)
