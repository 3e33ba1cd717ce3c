import shlex
import tomllib

from tests.manual.pages import ROOT


def test_the_command_that_spares_opencv_installs_all_else():
    lines = (ROOT / "docs/hosts.md").read_text("utf-8").splitlines()
    (command,) = [line for line in lines if "pip install --no-deps" in line]
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    named = shlex.split(command.partition("&&")[0])[2:]
    assert named == [each for each in needed if not each.startswith("opencv")]
