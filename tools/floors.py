"""Run the tests with the oldest release of each dependency that `pyproject.toml` allows.

    python tools/floors.py FOLDER [PYTEST ARGUMENTS]

The environment and its own kernel cache are made in FOLDER, and are used again while the floors
stay the same. Lower a floor only to a release that has passed here.
"""

import os
import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
_NOT_FOR_TESTS = {"build", "import-linter", "mypy", "ruff", "types-PyYAML"}


def requirements() -> list[str]:
    """What users install, pinned to its floor; and the tests' own tools, at any release."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    tools = [each for each in extras.pop("dev") if each not in _NOT_FOR_TESTS]
    del extras["codecs"]  # it needs NumPy 2
    needed = [*project["dependencies"], *(each for group in extras.values() for each in group)]
    pins = [_pinned(each) for each in needed if not each.startswith("isp[")]
    return pins + [each for each in tools if not each.startswith("isp[")]


def _pinned(requirement: str) -> str:
    if not (floor := re.fullmatch(r"([^<>=;]+)>=([^,;]+)[^;]*(;.*)?", requirement)):
        sys.exit(f"{requirement} has no floor")
    return f"{floor[1]}=={floor[2]}{floor[3] or ''}"


def main(folder: Path, arguments: list[str]) -> int:
    programs = folder / ("Scripts" if os.name == "nt" else "bin")
    python, installed = programs / "python", folder / "floors.txt"
    wanted = requirements()
    if not installed.is_file() or installed.read_text().splitlines() != wanted:
        venv.create(folder, with_pip=not programs.is_dir())
        install = [python, "-m", "pip", "install", "--quiet", "--no-compile", "--prefer-binary"]
        if status := subprocess.call([*install, *wanted]):
            return status
        installed.write_text("\n".join(wanted))
    settings = {
        "PATH": f"{programs}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(ROOT),
        "ISP_CACHE_DIR": str(folder / "kernels"),
    }
    command = [python, "-m", "pytest", *arguments]
    return subprocess.call(command, cwd=ROOT, env=os.environ | settings)


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    sys.exit(main(Path(sys.argv[1]).resolve(), sys.argv[2:]))
