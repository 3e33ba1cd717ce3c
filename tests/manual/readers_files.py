"""Small stand-ins for the files that the manual's commands expect of their reader."""

import shutil
from pathlib import Path

import numpy as np
from PIL import Image

import isp
from isp.formats.cfa import Pattern
from isp.stages._shared.network import weights_file
from isp.stages._shared.network.layout import Layout
from tests.cli.running import run
from tests.stages.network.test_weights import untrained
from tools.tables.survey import SURVEY_PICTURES

PLUGIN = """
import isp

def _grey(out, source):
    out[...] = source

@isp.stage
def my_stage(source: isp.Format) -> isp.Tiled:
    "The poorest way to demosaic."
    return isp.Tiled(source.replace(model="rgb", channels=3, cfa=None), _grey)
"""


def make_files(data):
    """Fill the current folder."""
    for name in ("IMG_0001.NEF", "old.NEF"):
        shutil.copyfile(data / "raw" / "nikon_d1.nef", name)
    isp.write("more/a.dng", isp.read("sim:320x240"))
    Path("shoot/day").mkdir(parents=True)
    shutil.copyfile("IMG_0001.NEF", "shoot/day/IMG_0001.NEF")
    with isp.open("sim:320x180,shake=2,frames=3") as burst:
        for number, frame in enumerate(burst):
            isp.write(f"burst/{number}.dng", frame)
    Path("picks.txt").write_text("more/a.dng\n")

    for name in ("clip.y4m", "clip.mp4", "in.mov"):
        assert run("run", "sim:160x96,frames=4", "-o", name).status == 0
    for seed, name in enumerate(("truth.png", "result.png", "scan.png", "pictures/a.png")):
        assert run("run", f"sim:160x96,seed={seed},frames=1", "-o", name).status == 0
    np.random.default_rng(0).integers(0, 256, 2400 * 1080, np.uint8).tofile("dump.raw")

    Path("mine.py").write_text(PLUGIN)
    Path("mine.yaml").write_text("version: 1\nstages: [demosaic, false_color]\n")
    Path("my.yaml").write_text("version: 1\nextends: develop\n")
    layout = Layout.of(Pattern.parse("GRGB/GBGR"))
    Path("mine.npz").write_bytes(weights_file.serialize(layout, untrained(layout), ""))
    isp.write("dump.dng", isp.read("sim:160x96,cfa=GRGB/GBGR"))


def make_test_sets(data):
    """`FOLDER`: a corner of each picture that the survey names, and of one of McMaster's."""
    files = [data / "kodak" / f"kodim{number:02}.png" for number in SURVEY_PICTURES]
    for file in [*files, min((data / "mcmaster").iterdir())]:
        Path("FOLDER", file.parent.name).mkdir(parents=True, exist_ok=True)
        with Image.open(file) as picture:
            picture.crop((96, 96, 160, 160)).save(Path("FOLDER", file.parent.name, file.name))
