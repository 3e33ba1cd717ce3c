from pathlib import Path

import pytest

import isp
from isp.config.loader import load
from isp.config.sidecar import sidecar_of, with_sidecar, write_sidecar

STORED = Path(__file__).parents[1] / "stored"


def test_the_first_version_stays_readable():
    tuned = with_sidecar(load("develop"), STORED / "picture_version_1.NEF")
    assert tuned.node("tone").values["exposure"] == 0.7
    assert list(tuned.node("white_balance").values["gains"]) == [2, 1, 1.5]
    assert tuned.node("lut").values["file"] == STORED / "looks/warm.cube"
    assert "amount" not in tuned.node("sharpen").values
    assert (tuned.node("crisp").inputs, tuned.node("crisp").values) == (
        ("resize",),
        {"amount": 0.5},
    )


def test_what_is_saved_gives_the_same_pipeline(tmp_path):
    picture, base = tmp_path / "a b.NEF", load("develop")
    assert with_sidecar(base, picture) is base
    settings = {"tone.exposure": -1, "sharpen.amount": None, "lut.file": tmp_path / "a: #1.cube"}
    stages = [{"false_color": None, "id": "more", "after": "tone"}, {"antialias": {"beta": 2}}]
    tuned = load({"extends": "develop", "stages": stages, "set": settings})
    text = write_sidecar(picture, settings, stages).read_text()
    assert with_sidecar(base, picture).yaml == tuned.yaml
    assert str(tmp_path) not in text
    assert not write_sidecar(picture, {}).exists()


def test_a_stage_that_the_pipeline_lacks_is_named_as_skipped(tmp_path):
    sidecar_of(tmp_path / "a").write_text("set: {denoise.luma: 1, tone.exposure: 2}", "utf-16")
    with pytest.warns(isp.IspWarning, match=r"a\.isp\.yaml: skipped denoise\.luma"):
        assert with_sidecar(load("live"), tmp_path / "a").node("tone").values["exposure"] == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version: 1\nset:\n  toen.exposure: 1", r"yaml:3: unknown node 'toen'; did you mean"),
        ("set:\n  tone.exposure: much", "yaml:2: tone: exposure must be"),
        ("version: 1\nextends: live", "yaml:2: unknown key 'extends'"),
        ("masks: []\nversion: 2", "upgrade isp"),
        ("- tone", "expected `set:`"),
        ("set: 3", "takes a mapping"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, message):
    sidecar_of(tmp_path / "a").write_text(text)
    with pytest.raises(isp.IspError, match=message):
        with_sidecar(load("develop"), tmp_path / "a")
