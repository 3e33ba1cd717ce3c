"""A folder of 24 MP raws to JPEG, as whole processes: against a rawpy script and darktable."""

import os
import shutil
import statistics
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import isp
from tools.benchmarks._harness import (
    THREADS,
    Result,
    is_quick,
    require_likeness,
    row,
    run_process,
    write_photograph,
)

FILES = 12
ROUNDS = 3
RAWPY_SCRIPT = """
import sys, cv2, rawpy
from multiprocessing import get_context
from pathlib import Path

def develop(path):
    with rawpy.imread(str(path)) as raw:
        rgb = raw.postprocess(use_camera_wb=True, no_auto_bright=True, gamma=(2.4, 12.92))
    output = str(Path(sys.argv[2], path.stem + ".jpg"))
    cv2.imwrite(output, cv2.cvtColor(rgb, cv2.COLOR_RGB2BGR), [cv2.IMWRITE_JPEG_QUALITY, 92])

if __name__ == "__main__":
    with get_context("spawn").Pool(int(sys.argv[3])) as pool:
        pool.map(develop, sorted(Path(sys.argv[1]).iterdir()), chunksize=1)
"""


@row
def batch() -> Iterator[Result]:
    job = f"A batch of {FILES} DNGs of 24 MP to JPEG, whole process"
    with TemporaryDirectory() as name:
        folder = Path(name)
        shoot, ours, theirs = folder / "shoot", folder / "ours", folder / "rawpy"
        truth = write_photograph(shoot / "00.dng")
        for number in range(1, FILES):
            shutil.copy(shoot / "00.dng", shoot / f"{number:02}.dng")
        theirs.mkdir()
        (script := folder / "script.py").write_text(RAWPY_SCRIPT)
        command = (sys.executable, "-m", "isp", "run", "-o", ours, "--force", "--threads", THREADS)
        run_process((*command, shoot / "00.dng"))  # compiles
        peer = (sys.executable, script, shoot, theirs, THREADS)
        # Its processes have a core each, so OpenMP's threads may only get in each other's way.
        fastest = "1"
        if not is_quick():
            fastest = min("12", key=lambda count: run_process(peer, OMP_NUM_THREADS=count)[0])
        runs = [
            (*run_process((*command, shoot)), *run_process(peer, OMP_NUM_THREADS=fastest))
            for _ in range(1 if is_quick() else ROUNDS)
        ]
        seconds, peak, peer_seconds, peer_peak = map(statistics.median, zip(*runs, strict=True))
        for outputs in (ours, theirs):
            _require_pictures(outputs, truth)
        notes = f"{peak:.0f} MiB against {THREADS} times {peer_peak:.0f} MiB"
        yield Result(job, seconds, f"rawpy script on {THREADS} processes", peer_seconds, notes)

        if is_quick():
            return
        if not shutil.which("darktable-cli"):
            yield Result("The same", seconds, "`darktable-cli`", notes="it is not installed")
            return
        peer_seconds, peer_peak = darktable(shoot, folder / "darktable")
        _require_pictures(folder / "darktable", truth)
        notes = f"{peak:.0f} MiB against {peer_peak:.0f} MiB"
        yield Result("The same", seconds, "`darktable-cli`", peer_seconds, notes)


def darktable(shoot: Path, outputs: Path) -> tuple[float, float]:
    """One process for the whole folder, which is its quickest way, with fresh settings."""
    outputs.mkdir()
    settings = outputs.with_name("darktable-settings")
    core = ("--configdir", settings, "--cachedir", settings, "--disable-opencl")
    quality = ("--conf", "plugins/imageio/format/jpeg/quality=92")
    target = os.path.join(outputs, "$(FILE_NAME).jpg")
    command = ("darktable-cli", shoot, target, "--core", *core, *quality)
    return run_process(command, OMP_NUM_THREADS=str(THREADS))


def _require_pictures(outputs: Path, last: np.ndarray) -> None:
    pictures = sorted(outputs.glob("*.jpg"))
    if len(pictures) != FILES:
        sys.exit(f"{outputs.name} made {len(pictures)} of {FILES} pictures")
    require_likeness(np.asarray(isp.read(pictures[-1])), last, 12)  # each has a look of its own
