"""An install that nothing may write to, with a home folder to match, and a broken OpenCV."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import isp
from isp.compiler import kernels, store

PROGRAM = """
import os, sys
import numpy as np
import isp
from isp.cli import main

assert isp.__file__.startswith(os.environ["HOME"])
assert not any(os.access(folder, os.W_OK) for folder, _, _ in os.walk(os.environ["HOME"]))
with isp.Stream(isp.Pipeline("live"), lambda picture: np.save("live", picture)) as stream:
    stream.push(isp.read("in.dng"))

@isp.kernel
def seven(out, source):
    out[0, 0, 0] = 7

@isp.stage
def uncached(source: isp.Format):
    return isp.Tiled(source, seven)

assert np.asarray(isp.Pipeline([uncached]).process(isp.Frame.from_array(np.ones((1, 1))))) == 7
main(["run", "in.dng", "-o", "out.png"])
"""


def bound_by_permissions():
    """The start of a command. Root would otherwise write wherever it likes."""
    if os.geteuid():
        return []
    if not shutil.which("setpriv"):
        pytest.skip("as root, it needs setpriv")
    return ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]


def test_developing_and_embedding_work(tmp_path):
    home = tmp_path / "home"
    shutil.copytree(
        Path(isp.__file__).parent, home / "isp", ignore=shutil.ignore_patterns("__pycache__")
    )
    (home / "cv2.py").write_text("raise ImportError('libGL.so.1: cannot open shared object file')")
    isp.write(tmp_path / "in.dng", isp.read("sim:160x96"))
    frame = isp.read(tmp_path / "in.dng")
    live, developed = (isp.Pipeline(preset).process(frame) for preset in ("live", "develop"))
    # The presets' kernels come with the home folder. One other is compiled, and cannot be stored.
    (cache := home / ".cache" / "isp").mkdir(parents=True)
    for file in store.cache_folder().glob("*.kernel"):
        if file.stem in kernels._loaded:
            shutil.copy(file, cache)
    environment = {"PATH": os.environ["PATH"], "HOME": str(home), "PYTHONPATH": str(home)}
    command = [*bound_by_permissions(), sys.executable, "-c", PROGRAM]
    subprocess.run(["chmod", "-R", "a-w", home], check=True)
    try:
        subprocess.run(command, cwd=tmp_path, env=environment, check=True, timeout=600)
    finally:
        subprocess.run(["chmod", "-R", "u+w", home], check=True)

    assert np.array_equal(np.load(tmp_path / "live.npy"), live)
    assert np.array_equal(isp.read(tmp_path / "out.png"), developed)
