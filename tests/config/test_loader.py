import numpy as np
import pytest

import isp
from isp.base.errors import PipelineError
from isp.config.loader import presets
from tests.pictures import noise

TEXT = """\
version: 1  # café
stages:
  - decode
  - tone: {exposure: 0.5}
    id: bright
  - encode: {format: rgb8}
    id: full
  - crop:
      width: 4
    from: bright
  - encode: {format: nv12}
    id: small
outputs: [full, small]
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, encoding="utf-8"):
        (tmp_path / "p.yaml").write_bytes(text.encode(encoding))
        return isp.Pipeline("p.yaml")

    return load


def order(pipeline):
    return [(node.id, *node.inputs) for node in pipeline._description.nodes]


def test_a_file_with_two_outputs(load):
    results = load(TEXT).process_all(isp.Frame.from_array(noise(6, 10, 3)))
    assert {id: np.asarray(each).shape for id, each in results.items()} == {
        "full": (6, 10, 3),
        "small": (9, 4),
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_files_as_editors_save_them(load, encoding):
    assert load(TEXT.replace("\n", "\r\n"), encoding).to_yaml() == load(TEXT).to_yaml()


def test_no_break_spaces_from_a_web_page(load):
    assert (
        load(TEXT.replace(" ", "\xa0").replace("\xa0\xa0#", " #")).to_yaml() == load(TEXT).to_yaml()
    )


def test_choices_may_be_written_as_their_makers_write_them():
    pipeline = isp.Pipeline([{"color": {"space": "AdobeRGB"}}, {"encode": {"matrix": "BT.709"}}])
    assert "{space: adobe_rgb}" in pipeline.to_yaml()
    assert "{matrix: bt709}" in pipeline.to_yaml()


def test_letter_case_does_not_matter(load):
    shouted = "Version: 1\nSTAGES:\n  - Demosaic: {Method: MALVAR}\nSet: {DEMOSAIC.Bypass: TRUE}"
    assert "demosaic: {method: malvar, bypass: true}" in load(shouted).to_yaml()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("- tone:", "- toen:", "p.yaml:4: unknown stage 'toen'; did you mean 'tone'"),
        ("width: 4", "widht: 4", "p.yaml:9: crop: unknown parameter 'widht'; did you mean 'width'"),
        ("width: 4", "width: 0", "p.yaml:9: crop: width must be at least 1"),
        ("width: 4", "width: 4,5", "p.yaml:9: .*decimal point"),
        ("width: 4", "width: [1]", "p.yaml:9: .*must be a whole number"),
        ("      width", "    width", "p.yaml:9: indent width further"),
        ("0.5", ".nan", "p.yaml:4: .*finite"),
        ("nv12", "nv13", "p.yaml:11: .*did you mean .*'nv12'"),
        ("from: bright", "from: brihgt", "p.yaml:8: unknown node 'brihgt'; did you mean 'bright'"),
        ("from: bright", "form: bright", "p.yaml:10: unknown key 'form'; did you mean 'from'"),
        ("from: bright", "from: [bright, decode]", r"p.yaml:8: crop: takes 1 input\(s\), not 2"),
        ("id: small", "id: full", "p.yaml:11: the id 'full' is taken"),
        ("[full, small]", "[full, smal]", "p.yaml:13: .*did you mean 'small'"),
        ("outputs", "output", "p.yaml:13: unknown key 'output'; did you mean 'outputs'"),
        ("version: 1", "novel: 1\nversion: 2", "p.yaml:2: .*upgrade"),
        (TEXT, "", "p.yaml: a pipeline needs"),
        (TEXT, "extends: p.yaml", "extends itself"),
        (TEXT, "extends: devlop", "p.yaml:1: .*did you mean 'develop'"),
        (TEXT, "extends: live\nset:\n  tone.exposur: 1", "p.yaml:3: .*did you mean 'exposure'"),
        (TEXT, "stages:\n" + "  - decode\n" * 300, "limited to 256 nodes"),
        (TEXT, "#" * 200_000, "larger than the limit"),
    ],
    ids=range(21),
)
def test_a_mistake_gives_file_line_and_nearest_name(load, old, new, message):
    with pytest.raises(PipelineError, match=message):
        load(TEXT.replace(old, new))


def test_a_wrong_format_gives_the_nodes_line(load):
    with pytest.raises(PipelineError, match=r"p\.yaml:2: to_rgb: needs"):
        load("stages:\n  - to_rgb").process(isp.Frame.from_array(noise(4, 4), cfa="RGGB"))


def test_extends_finds_its_base_beside_the_file(tmp_path):
    (tmp_path / "base.yaml").write_text("stages: [tone, encode]")
    (tmp_path / "mine.yaml").write_text("extends: base.yaml\nset: {tone.exposure: 1}")
    assert "tone: {exposure: 1.0}" in isp.Pipeline(tmp_path / "mine.yaml").to_yaml()


def test_stages_are_spliced_into_the_base(tmp_path):
    (tmp_path / "base.yaml").write_text("stages: [color, tone, encode]")
    stages = ["crop", {"orient": None, "after": "color"}, {"to_rgb": None, "before": "color"}]
    assert order(isp.Pipeline({"extends": tmp_path / "base.yaml", "stages": stages})) == [
        ("to_rgb", "source"),
        ("color", "to_rgb"),
        ("orient", "color"),
        ("tone", "orient"),
        ("crop", "tone"),
        ("encode", "crop"),
    ]


def test_a_stage_used_twice_is_numbered():
    assert order(isp.Pipeline(["tone", "tone"])) == [("tone", "source"), ("tone_2", "tone")]


@pytest.mark.parametrize("name", [*presets(), None])
def test_saved_yaml_opens_as_the_same_pipeline(load, name):
    pipeline = isp.Pipeline(name) if name else load(TEXT)
    again = load(pipeline.to_yaml())
    assert order(again) == order(pipeline)
    assert again._description.outputs == pipeline._description.outputs
    nodes = zip(again._description.nodes, pipeline._description.nodes, strict=True)
    assert all(first.values == second.values for first, second in nodes)


def test_a_setting_that_fails_only_with_a_frame_gives_its_line(tmp_path):
    (file := tmp_path / "look.yaml").write_text("extends: live\nset:\n  crop.width: 9999\n")
    with pytest.raises(isp.IspError, match=r"look\.yaml:3: crop: 9999x"):
        isp.Pipeline(file).nodes(isp.Frame.from_array(np.zeros((8, 8, 3), np.uint8)))
