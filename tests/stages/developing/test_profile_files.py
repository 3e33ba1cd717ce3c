"""A camera's DCP or ICC profile, through `profile.file`."""

import shutil
import subprocess

import numpy as np
import pytest
import tifffile
from skimage.color import deltaE_ciede2000, rgb2lab

import isp
from isp.color.icc import make_profile
from isp.color.spaces import D50, SPACES, conversion
from isp.color.transfer import TRANSFERS
from tests.io.dng_files import XYZ_TO_SRGB, dng
from tests.io.profile_files import dcp, icc_of_tables

pytestmark = pytest.mark.filterwarnings("error::isp.IspWarning")

SCENE = np.random.default_rng(0).uniform(0.1, 0.7, (20, 30, 3)).astype(np.float32)
TO_XYZ = SPACES["srgb"].to_xyz_under(D50)
MATRIX = np.array([[1.5, -0.3, -0.2], [-0.1, 1.4, -0.3], [0.1, -0.5, 1.4]])
DCP = {50721: (10, XYZ_TO_SRGB), 50778: (3, 21), 50964: (10, TO_XYZ @ MATRIX)}
RAWTHERAPEE = """[Color Management]
InputProfile=file:{}
ToneCurve=true
ApplyLookTable=true
ApplyHueSatMap=true
"""


@pytest.fixture
def run(tmp_path):
    def run(content, frame=None, **balance):
        (tmp_path / "profile").write_bytes(content)
        frame = frame or isp.read(dng(tmp_path / "a.dng", SCENE))
        stages = [{"profile": {"file": tmp_path / "profile"}}, {"white_balance": balance}]
        return np.asarray(isp.Pipeline([*stages, "color", "tone"]).process(frame))

    return run


def test_a_dcp_takes_the_place_of_the_files_own_profile(run, tmp_path):
    own = {"ProfileHueSatMapDims": (1, 2, 1), "ProfileHueSatMapData1": [90, 1, 1] * 2}
    frame = isp.read(dng(tmp_path / "b.dng", SCENE, **own))
    assert np.allclose(run(dcp(DCP), frame), SCENE @ MATRIX.T, atol=2e-3)
    brighter = dcp(DCP | {51109: (10, 1)})
    assert np.allclose(run(brighter, frame), 2 * SCENE @ MATRIX.T, atol=4e-3)


@pytest.mark.parametrize(
    ("camera", "model", "other"),
    [
        (b"Canon EOS 5D", "Canon EOS 5D", "Canon EOS 5D Mark II"),
        (b"Nikon D750", "NIKON D750", "NIKON D7500"),
        (b"Olympus E-M5 Mark II", "E-M5MarkII", "E-M5"),
    ],
)
def test_a_dcp_of_another_camera_is_applied_with_a_warning(run, tmp_path, camera, model, other):
    frame, content = isp.read(dng(tmp_path / "b.dng", SCENE)), dcp(DCP | {50708: (2, camera)})
    own = run(content, frame.replace(exif={"Model": model}))
    with pytest.warns(isp.IspWarning, match=f"made for '{camera.decode()}', .* from '{other}'"):
        assert np.array_equal(run(content, frame.replace(exif={"Model": other})), own)


def test_an_icc_matrix_holds_under_any_balance(run):
    profile, matrix = make_profile("adobe_rgb", "linear"), conversion("adobe_rgb", "srgb")
    assert np.allclose(run(profile), SCENE @ matrix.T, atol=1e-3)
    assert np.allclose(run(profile, gains=(2, 1, 1)), SCENE * (2, 1, 1) @ matrix.T, atol=1e-3)


def test_an_icc_profiles_curves_are_followed(run):
    expected = TRANSFERS["prophoto"].decode(SCENE)
    assert np.abs(run(make_profile("srgb", "prophoto")) - expected).max() < 0.015


def test_an_icc_profile_of_tables(run, with_codecs):
    def bent(rows):
        return rows + 0.3 * rows * (rows - rows.mean(axis=-1, keepdims=True))

    assert np.abs(run(icc_of_tables(lambda rows: bent(rows) @ TO_XYZ.T)) - bent(SCENE)).max() < 0.01


def test_profiles_that_cannot_serve(run, with_codecs):
    for content in (dcp(DCP)[:-4], make_profile(None, "srgb"), make_profile("srgb", "srgb")[:200]):
        with pytest.raises(isp.IspError, match="not a usable camera profile"):
            run(content)
    with pytest.raises(isp.IspError, match="is for red, green and blue"):
        run(dcp(DCP), isp.Frame.from_array(SCENE[..., 0].copy(), transfer="linear"))
    with pytest.warns(isp.IspWarning, match="not applied to a finished picture"):
        assert np.array_equal(run(dcp(DCP), isp.Frame.from_array(SCENE, transfer="srgb")), SCENE)
    with pytest.warns(isp.IspWarning, match="skipped an unusable ProfileToneCurve"):
        run(dcp(DCP | {50940: (11, (1, 1, 0, 0))}))


def test_a_real_dcp_gives_what_rawtherapee_does(data, tmp_path, monkeypatch):
    if not shutil.which("rawtherapee-cli"):
        pytest.skip("needs rawtherapee-cli")
    profile, frame = data / "profiles/lg_g4.dcp", isp.read(data / "raw/lg_g4_lossy.dng")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    isp.write("a.dng", frame.replace(exif={}))  # it cannot read a lossy DNG
    (tmp_path / "a.pp3").write_text(RAWTHERAPEE.format(profile))
    command = ["rawtherapee-cli", "-o", "a.tif", "-p", "a.pp3", "-t", "-b8", "-c", "a.dng"]
    subprocess.run(command, check=True, capture_output=True)
    pipeline = isp.Pipeline("develop")
    pipeline.set({"profile.file": profile})
    ours, theirs = (
        rgb2lab(picture[:336, :592].reshape(21, 16, 37, 16, 3).mean(axis=(1, 3)) / 255)
        for picture in (np.asarray(pipeline.process(frame)), tifffile.imread("a.tif"))
    )
    assert np.median(deltaE_ciede2000(ours, theirs)) < 1
