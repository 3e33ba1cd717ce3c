import numpy as np
import pytest

import isp
from isp.config import registry
from isp.contract.declaration import PLUGINS
from tests.cli.running import run
from tests.pictures import noise, through

PLUGIN = '''
import isp

def _negate(out, source):
    out[...] = 1 - source

@isp.stage
def NAME(source: isp.Format) -> isp.Tiled:
    """Make a negative."""
    return isp.Tiled(source, _negate)
'''
PICTURE = (noise(6, 9, 3) * 255).astype(np.uint8)


@pytest.fixture(autouse=True)
def forget_plugins():
    before = dict(PLUGINS)
    yield
    PLUGINS.clear()
    PLUGINS.update(before)
    registry.load_entry_points.cache_clear()


def test_a_plugin_file_on_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(PLUGIN.replace("NAME", "negative"))
    (tmp_path / "p.yaml").write_text("stages: [negative]")
    isp.write("in.png", isp.Frame.from_array(PICTURE))
    assert run("run", "in.png", "-o", "out.tif", "-p", "p.yaml", "--plugin", "mine.py").status == 0
    np.testing.assert_array_equal(through(["encode"], isp.read("out.tif")), 255 - PICTURE)
    assert "Make a negative." in run("stages", "--plugin", "mine.py").out


def test_entry_points_and_a_broken_neighbour(tmp_path, monkeypatch):
    (tmp_path / "installed_stage.py").write_text(PLUGIN.replace("NAME", "installed"))
    about = tmp_path / "mine-1.0.dist-info"
    about.mkdir()
    (about / "METADATA").write_text("Name: mine\nVersion: 1.0\n")
    (about / "entry_points.txt").write_text(
        "[isp.stages]\nbroken = no_such_module\ninstalled = installed_stage:installed\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    registry.load_entry_points.cache_clear()
    np.testing.assert_array_equal(through(["installed", "encode"], PICTURE), 255 - PICTURE)
    with pytest.raises(isp.IspError, match="no_such_module failed to load"):
        isp.Pipeline(["broken"])


def test_a_plugin_keeps_its_name_and_presets_keep_theirs(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN.replace("NAME", "crop"))
    registry.load_plugin(tmp_path / "mine.py")
    np.testing.assert_array_equal(through(["crop", "encode"], PICTURE), 255 - PICTURE)
    np.testing.assert_array_equal(through("live", PICTURE), PICTURE)
    assert "- isp.crop" in isp.Pipeline("live").to_yaml()


def test_a_failing_plugin_gives_its_line(tmp_path):
    (tmp_path / "bad.py").write_text("import isp\n1 / 0\n")
    outcome = run("stages", "--plugin", tmp_path / "bad.py")
    assert outcome.status == 2
    assert "bad.py:2: ZeroDivisionError" in outcome.err


def test_the_stages_cannot_be_imported_under_a_second_name():
    with pytest.raises(ImportError, match=r"isp\.stages"):
        import stages  # noqa: F401
