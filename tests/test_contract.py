"""What our own stages and commands do, a user's may too."""

import numpy as np
import pytest

import isp
from isp import Format, Metadata
from tests.engine.test_memory import _total, flat
from tests.engine.toys import add
from tests.pictures import noise, through


def test_views_and_stacks_rearrange_planes():
    @isp.stage(role="geometry")
    def swapped(source: Format):
        planes = [isp.View(source.data(), source, first_channel=each) for each in (2, 1, 0)]
        return isp.Stack(source, tuple(planes))

    picture = np.dstack([noise(5, 6) * share for share in (0.2, 0.5, 1)])
    np.testing.assert_array_equal(through([swapped], picture), picture[..., ::-1])
    assert swapped.role == "geometry"
    with pytest.raises(isp.IspError, match="did you mean 'sensor'"):
        isp.stage(role="sensors")


def test_a_stages_own_facts_reach_later_stages_and_the_picture():
    @isp.stage
    def noting(source: Format, *, name: str):
        return isp.Amend(source, {"extra": {name: 0.25}})

    @isp.stage
    def lifting(source: Format, metadata: Metadata):
        return add(source, amount=sum(np.sum(each) for each in metadata.extra.values()))

    pipeline = isp.Pipeline([{noting: {"name": "a"}}, {noting: {"name": "b"}}, lifting])
    frame = isp.Frame.from_array(np.zeros((2, 2)))
    for table in (np.ones(2), np.ones(2) * 2):
        picture = pipeline.process(frame.replace(extra={"table": table}))
        assert np.all(np.asarray(picture) == 0.5 + table.sum())
    assert set(picture.metadata.extra) == {"table", "a", "b"}


@pytest.mark.parametrize("delay", [False, True])
def test_a_measure_among_the_facts_serves_a_later_stage_and_the_picture_has_its_value(delay):
    @isp.stage
    def metering(source: Format):
        level = isp.Measure(_total, 2, lambda totals, _: totals[0] / totals[1] / 1e6, delay=delay)
        return isp.Amend(source, {"extra": {"twice": level.then(lambda mean: 2 * mean)}})

    @isp.stage
    def lifting(source: Format, metadata: Metadata):
        return add(source, amount=metadata.extra["twice"])

    pipeline = isp.Pipeline([metering, lifting])
    pipeline.process(flat(0.125))
    picture = pipeline.process(flat(0.25))
    assert picture.metadata.extra == {"twice": 0.25 if delay else 0.5}
    assert np.all(np.asarray(picture) == 0.25 + picture.metadata.extra["twice"])
    assert isp.Pipeline([metering]).process(flat(0)).metadata.extra == {}


def test_an_unknown_field_of_the_metadata_is_refused():
    @isp.stage
    def careless(source: Format):
        return isp.Amend(source, {"gians": (1, 1, 1)})

    with pytest.raises(isp.IspError, match="did you mean 'gains'"):
        through([careless], noise(2, 2))


def test_replace_keeps_the_pixels_and_checks_what_it_is_told():
    frame = isp.Frame.from_array(np.zeros((4, 4), np.uint16), cfa="RGGB", black=64, white=1023)
    other = frame.replace(gains=[2, 1, 1.5], cfa="GRBG", noise=(1e-3, 1e-6), name="other")
    assert other.planes[0] is frame.planes[0] and str(other.format.cfa) == "GRBG"
    assert (other.metadata.gains, other.metadata.black) == ((2, 1, 1.5), ((64,),))
    assert other.metadata.noise_profile == ((1e-3, 1e-6),) * 3
    assert frame.metadata.gains is None and other.replace(gains=None).metadata.gains is None
    for wrong in ({"gains": 2.0}, {"white": 10}, {"gians": 1}, {"exposure_time": 0}, {"noise": 1}):
        with pytest.raises(isp.IspError):
            frame.replace(**wrong)


@pytest.mark.parametrize("wrong", [{"gains": 2.0}, {"black": (1, 2)}, {"black": 300}])
def test_files_and_arrays_refuse_levels_in_the_same_words(tmp_path, wrong):
    pixels = np.zeros((4, 4), np.uint8)
    isp.write(tmp_path / "m.png", isp.Frame.from_array(pixels))
    with pytest.raises(isp.IspError) as of_array:
        isp.Frame.from_array(pixels, cfa="RGGB", **wrong)
    with pytest.raises(isp.IspError) as of_file:
        isp.read(tmp_path / "m.png", cfa="RGGB", **wrong)
    assert str(of_file.value).endswith(str(of_array.value))


def test_run_agrees_a_format_with_the_sink_and_leaves_the_pipeline_as_it_was(tmp_path):
    pipeline = isp.Pipeline("live")
    before = pipeline.to_yaml()
    assert pipeline.run("sim:64x48,live=no", tmp_path / "a.y4m", frames=3).frames == 3
    assert (tmp_path / "a.y4m").read_bytes().count(b"FRAME\n") == 3
    frame = isp.read("sim:64x48")
    assert pipeline.to_yaml() == before and pipeline.process(frame).format.storage.name == "rgb8"
    with isp.open(tmp_path / "b.y4m", "w") as sink:
        pipeline.run([frame], sink)
        pipeline.run([frame, frame], sink)
    assert sink.count == 3
    pipeline.run([frame], tmp_path / "c.tif")
    assert np.asarray(isp.read(tmp_path / "c.tif")).dtype == np.uint16
    with pytest.raises(isp.IspError, match="never overwritten"):
        pipeline.run(tmp_path / "c.tif", tmp_path / "c.tif")


def test_each_output_may_go_into_the_callers_array():
    graph = {"stages": [{add: {"amount": 1}}, {add: {"amount": 1}}], "outputs": ["add", "add_2"]}
    pixels = np.zeros((3, 4), np.float32)
    pictures = isp.Pipeline(graph).process_all(isp.Frame.from_array(pixels), out={"add": pixels})
    assert np.all(pixels == 1) and np.all(np.asarray(pictures["add_2"]) == 2)
    with pytest.raises(isp.IspError, match="unknown output 'ad'"):
        isp.Pipeline(graph).process_all(isp.Frame.from_array(pixels), out={"ad": pixels})


def test_nodes_tells_formats_without_running():
    pipeline = isp.Pipeline(["decode", {"resize": {"width": 10}}, "orient"])
    nodes = pipeline.nodes(isp.Frame.from_array(noise(10, 20)))
    assert {id: (each.format.width, each.idle) for id, each in nodes.items()} == {
        "source": (20, False),
        "decode": (20, False),
        "resize": (10, False),
        "orient": (10, True),
    }
    assert pipeline.timings() == {}
