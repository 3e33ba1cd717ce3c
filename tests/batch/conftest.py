import pytest

from isp.contract.declaration import PLUGINS


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch, pytestconfig):
    monkeypatch.setenv("PYTHONPATH", str(pytestconfig.rootpath))
    monkeypatch.chdir(tmp_path)
    before = dict(PLUGINS)
    yield
    PLUGINS.clear()
    PLUGINS.update(before)
