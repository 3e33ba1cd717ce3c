import logging

import isp
from tests.cli.running import run


def test_it_compiles_what_a_slider_needs(tmp_path, caplog):
    (tmp_path / "mine.yaml").write_text("version: 1\nstages: [demosaic: {quick: true}, tone]\n")
    status, out, _ = run("compile", "-p", tmp_path / "mine.yaml", "sim:64x48")
    assert status == 0 and " kernels are in " in out
    pipeline = isp.Pipeline(tmp_path / "mine.yaml")
    pipeline.set({"tone.contrast": 0.2})
    with caplog.at_level(logging.INFO, "isp.compiler"):
        caplog.clear()
        pipeline.process(isp.read("sim:64x48"))
    assert not caplog.records


def test_a_pipeline_that_merges_is_prepared_with_a_burst(monkeypatch):
    given = []
    monkeypatch.setattr(isp.Pipeline, "prepare", lambda _, frames: given.append(frames))
    assert run("compile", "-p", "burst", "-p", "live", "sim:64x48").status == 0
    assert len(given[0]) > 1 and isinstance(given[1], isp.Frame)


def test_a_cache_that_cannot_be_written_is_an_error(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("ISP_CACHE_DIR", str(tmp_path / "file" / "cache"))
    status, _, err = run("compile")
    assert status == 1 and "cannot write" in err and "ISP_CACHE_DIR" in err
