import warnings

import numpy as np
import pytest

import isp
from isp.compiler import kernels
from isp.config.registry import built_in_names, find_stage
from isp.formats.metadata import Warp
from isp.profiles.master_frame import MasterFrame
from isp.testing import _frames, check_stage
from tests.stages.test_lens_corrections import EXIF

RANDOM = np.random.default_rng(0)
MOSAIC = isp.Frame.from_array(RANDOM.random((48, 64), np.float32), cfa="RGGB", white=4095)
SPLIT = np.tile([[0.3, 0.309], [0.3, 0.3]], (24, 32)) + RANDOM.normal(0, 0.001, (48, 64))
UNEVEN = isp.Frame.from_array(SPLIT, cfa="RGGB")
LARGER_MOSAIC = isp.Frame.from_array(np.tile(MOSAIC, (2, 2)), cfa="RGGB")
COMPANDED = MOSAIC.replace(knees=[(0.5, 0.5), (1, 8)], black=[0, 0.1, 0.2, 0])
COLORS = isp.Frame.from_array(RANDOM.random((37, 53, 3), np.float32), transfer="linear")

# With their defaults, or on a frame that says nothing of itself, these have nothing to do.
AT_WORK = [
    ("crop", {"left": 1, "top": 1}, ()),
    ("dark_frame", {"file": "dark.npz"}, (MOSAIC,)),
    ("even_greens", {}, (UNEVEN,)),
    ("flat_field", {"file": "flat.npz"}, (MOSAIC,)),
    ("fringes", {}, (LARGER_MOSAIC,)),
    ("grade", {"black": 0.1, "vibrance": 0.5, "monochrome": True}, ()),
    ("headroom", {}, (COMPANDED,)),
    ("infrared", {}, (MOSAIC.replace(cfa="rgbir"),)),
    ("lens", {}, (COLORS.replace(exif=EXIF),)),
    ("lens_shading", {"corners": 1}, ()),
    ("local_tone", {"compression": 0.7}, ()),
    ("lut", {"file": "look.cube"}, ()),
    ("merge", {"scale": 2}, (MOSAIC,)),
    ("orient", {"rotate": 90}, ()),
    ("orient", {"mirror": True}, ()),
    ("profile", {"file": "profile_version_1.toml"}, (MOSAIC,)),
    ("resize", {"scale": 1.3}, ()),
    ("statistics", {}, ()),
    ("statistics", {"delay": True}, ()),
    ("straighten", {"angle": 100, "vertical": 10, "aspect": "3:2"}, ()),
    ("statistics", {"value": "all", "region": [0.1, 0.2, 0.9, 1]}, ()),
    ("stitch", {"ratio": 4}, (MOSAIC, COLORS)),
    ("undistort", {"matrix": [30, 0, 20, 0, 30, 15, 0, 0, 1], "coefficients": [0.3, 0, 0, 0]}, ()),
    ("tone", {"exposure": "auto", "look": "standard", "saturation": 0.2}, ()),
    ("warp", {}, (COLORS.replace(warp=Warp(((0.95, 0.1, 0, 0, 0, 0),), (0.3, 0.6))),)),
    *(("encode", {"format": name}, ()) for name in ("rgb8", "rgb16", "nv12", "yuyv", "grey8")),
    ("encode", {"format": "source"}, ()),
]
AT_WORK += [(name, {}, ()) for name in built_in_names() if name not in {c[0] for c in AT_WORK}]


@pytest.fixture
def files(tmp_path, monkeypatch, pytestconfig):
    monkeypatch.chdir(tmp_path)
    planes = np.random.default_rng(1).random((1, 48, 64), np.float32)
    for kind, values in (("dark", planes / 100), ("flat", planes + 1)):
        with open(f"{kind}.npz", "wb") as file:
            MasterFrame(kind, "RGGB", 4095, np.zeros((1, 1)), values).save(file)
    corners = [f"{r * 0.9} {g} {(b + r) / 2}" for b in (0, 1) for g in (0, 1) for r in (0, 1)]
    (tmp_path / "look.cube").write_text("\n".join(["LUT_3D_SIZE 2", *corners]))
    profile = pytestconfig.rootpath / "tests" / "stored" / "profile_version_1.toml"
    (tmp_path / profile.name).write_bytes(profile.read_bytes())


def works_on(name, parameters, frame):
    inputs = ["source"] * len(find_stage(name, built_in=True).inputs)
    pipeline = isp.Pipeline([{f"isp.{name}": parameters, "from": inputs}])
    try:
        with warnings.catch_warnings(action="ignore"):
            return not pipeline.nodes(frame)[name].idle
    except isp.IspError:
        return False


@pytest.mark.parametrize(("name", "parameters", "frames"), AT_WORK)
def test_any_tiling_gives_the_same_bits(name, parameters, frames, files, monkeypatch):
    assert any(works_on(name, parameters, frame) for frame in frames or _frames())
    fingerprint = kernels.fingerprint

    def stored(function, *circumstances):
        """A kernel with no digest would be compiled again in every process."""
        digest = fingerprint(function, *circumstances)
        assert digest, function.__qualname__
        return digest

    monkeypatch.setattr(kernels, "fingerprint", stored)
    check_stage(f"isp.{name}", *frames, **parameters)


@pytest.mark.parametrize("name", built_in_names())
def test_every_stage_and_parameter_is_described(name):
    stage = find_stage(name, built_in=True)
    assert stage.summary.endswith(".")
    assert all(parameter.about.description for parameter in stage.parameters.values())
