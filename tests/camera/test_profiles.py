"""Profiles with several lights, in other modes of the sensor, and from a Raspberry Pi."""

from pathlib import Path

import numpy as np
import pytest

import isp
from isp.color.transfer import TRANSFERS
from isp.formats.cfa import mosaic_of
from isp.profiles.camera_profile import read_profile
from isp.profiles.raspberry_pi import read_tuning
from tests.camera.tuning import COOL, WARM, tuning
from tests.cli.running import run as command
from tests.stages.developing.scenes import discs, flat, pipeline

PROFILE = Path(__file__).parents[1] / "stored" / "profile_version_2.toml"
LIGHTS = read_profile(PROFILE).lights


def through(frame, *stages, **parameters):
    return isp.Pipeline([{"profile": {"file": PROFILE} | parameters}, *stages]).process(frame)


def sensor():
    """An even light of 0.25, through the profile's shading, black and hot pixel."""
    y, x = np.mgrid[:48, :64]
    light = 0.25 / np.choose(y % 2 + x % 2, [1 + x / 63, 1 + 0.5 * y / 47, 1])
    black = np.tile([[250, 256], [260, 264]], (24, 32))
    pixels = black + light * (4095 - black)
    pixels[12, 21] = 4095
    return pixels


def binned(pixels):
    return pixels.reshape(12, 2, 2, 16, 2, 2).mean(axis=(1, 4)).reshape(24, 32)


@pytest.mark.parametrize(
    ("pixels", "cfa", "white", "mode"),
    [
        (sensor(), "RGGB", 4095, {}),
        (sensor() / 4, "RGGB", 1023, {}),
        (sensor() * 16, "RGGB", 65535, {}),
        (sensor()[:, ::-1], "GRBG", 4095, {}),
        (sensor()[::-1, ::-1], "BGGR", 4095, {}),
        (binned(sensor()), "RGGB", 4095, {}),
        (sensor()[5:25, 10:50], "GBRG", 4095, {"region": [10, 5, 40, 20]}),
        (sensor()[:, 62:0:-1], "RGGB", 4095, {"region": [1, 0, 62, 48], "mirror": True}),
        (binned(sensor())[19:1:-1, 4:24], "GBRG", 4095, {"region": [8, 4, 40, 36]}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_profile_follows_the_sensors_mode(pixels, cfa, white, mode):
    frame = isp.Frame.from_array(pixels, cfa=cfa, white=white)
    assert np.asarray(through(frame, **mode)) == pytest.approx(0.25, rel=0.02)


def test_it_survives_saving_and_noise_follows_the_gain(tmp_path):
    (tmp_path / "again.toml").write_text(read_profile(PROFILE).to_toml())
    assert read_profile(tmp_path / "again.toml") == read_profile(PROFILE)
    frame = isp.Frame.from_array(sensor(), cfa="RGGB", white=4095, gain=8)
    assert through(frame).metadata.noise_profile[0] == pytest.approx((24e-5, 4e-6))


@pytest.fixture
def lights(tmp_path):
    profile = read_profile(PROFILE).replace(black=None, hot_pixels=(), shading=None, curve=None)
    profile = profile.replace(lights=(LIGHTS[0], type(LIGHTS[1])(6500, *lit(1))))
    (tmp_path / "lights.toml").write_text(profile.to_toml())
    return tmp_path / "lights.toml"


def lit(index):
    return LIGHTS[index].gains, LIGHTS[index].matrix


def scene_under(light, matrix, scene, **described):
    pixels = mosaic_of(scene @ np.linalg.inv(matrix).T / light, "RGGB")
    return isp.Frame.from_array(pixels, cfa="RGGB", **described)


@pytest.mark.parametrize("index", [0, 1])
@pytest.mark.parametrize("balance", ["auto", "as shot", "temperature"])
def test_each_light_gets_its_own_gains_and_matrix(lights, index, balance):
    scene, stated = flat(0.4, (96, 128)), {"gains": lit(index)[0]} if balance == "as shot" else {}
    scene[40:56, 56:72] = 0.4, 0.1, 0.05
    kelvin = LIGHTS[index].kelvin if balance == "temperature" else None
    live = pipeline(
        "live", profile__file=lights, encode__format="float", white_balance__temperature=kelvin
    )
    picture = np.asarray(live.process(scene_under(*lit(index), scene, **stated)))
    assert picture[[8, 48], 64] == pytest.approx(scene[[8, 48], 64], abs=0.005)


def test_a_lawn_cannot_pull_the_balance_off_the_curve(lights):
    lawn = scene_under(*lit(1), flat((0.1, 0.3, 0.08)))
    for file, is_green in ((None, False), (lights, True)):
        red, green, blue = np.asarray(pipeline("live", profile__file=file).process(lawn))[8, 8]
        assert (green > max(red, blue) + 20) == is_green


@pytest.mark.parametrize("preset", ["live", "linear"])
def test_the_balance_does_not_drift_in_noise(preset):
    clean = scene_under(*lit(1), np.tile(TRANSFERS["srgb"].decode(discs() / 255), (2, 2, 1)) / 32)
    noise = np.random.default_rng(0).normal(0, 0.002, np.shape(clean))
    noisy = isp.Frame.from_array(np.asarray(clean) + noise, cfa="RGGB")
    gains = pipeline(preset, white_balance__mode="auto").process(noisy).metadata.gains
    assert gains == pytest.approx(lit(1)[0], rel=0.08)


def test_a_single_balance_can_be_left_to_the_picture():
    first = PROFILE.with_name("profile_version_1.toml")
    frame = isp.Frame.from_array(sensor(), cfa="RGGB", white=4095)
    assert through(frame, file=first, gains=False).metadata.gains == (1.9, 1, 1.55)
    assert through(frame, file=first, gains="never").metadata.gains is None


def test_each_chart_adds_a_light(tmp_path, chart_finder):
    for cast, kelvin in (("neutral", 6500), ("warm", 3000)):
        source = f"sim:640x360,frames=1,cast={cast}"
        command("calibrate", "chart", source, "--kelvin", kelvin, "-o", tmp_path / "camera.toml")
    warm, neutral = read_profile(tmp_path / "camera.toml").lights
    assert neutral.gains == pytest.approx((1.9, 1, 1.55), rel=0.03)
    assert warm.gains == pytest.approx((1.9 / 1.45, 1, 1.55 / 0.55), rel=0.03)


@pytest.mark.parametrize("version", [2.0, None])
@pytest.mark.parametrize(("gains", "matrix"), [((1.25, 1, 2.5), WARM), ((2, 1, 1.6), COOL)])
def test_a_raspberry_pi_tuning_file(tmp_path, version, gains, matrix):
    (file := tmp_path / "imx.json").write_text(tuning(version))
    frame = isp.Frame.from_array(
        np.full((48, 64), 304), cfa="GBRG", white=1024, gains=gains, gain=2
    )
    picture = through(frame, file=file)
    assert np.asarray(picture)[7] == pytest.approx(0.25 * np.linspace(1, 1.5, 64), rel=1e-4)
    assert np.ravel(picture.metadata.camera_matrix) == pytest.approx(matrix, abs=1e-3)
    assert picture.metadata.noise_profile[1] == pytest.approx((2e-4, 0), rel=1e-3)
    grey = isp.Frame.from_array(mosaic_of(flat(0.25) / gains, "GBRG") * 960 + 64, like=frame)
    live = pipeline("live", profile__file=file, profile__shading=False, tone__look="standard")
    assert np.asarray(live.process(grey)) == pytest.approx(40000 / 257, abs=1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 2.0', '"version": 3', "version 3"),
        ("3000, 0.8, 0.4", "3000, 0.8", "groups of 3"),
        ("3000, 0.8", "7000, 0.8", "must rise"),
        ("0.8, 0.4", "0, 0.4", "gains"),
        ("[3, 3, ", "[", "192"),
        ("rpi.", "", "no algorithm"),
        ("}]}", "", "Expecting"),
    ],
)
def test_a_tuning_files_mistakes_are_named(tmp_path, old, new, message):
    (file := tmp_path / "imx.json").write_text(tuning().replace(old, new))
    with pytest.raises(isp.IspError, match=f"imx.json.*{message}"):
        through(isp.Frame.from_array(sensor(), cfa="RGGB", white=4095), file=file)


def test_real_tuning_files(data):
    older = read_tuning(data / "profiles/rpi_vc4_imx477.json", "BGGR", (4056, 3040))
    assert older.lights[0].gains == pytest.approx((1.05 / 0.6009, 1, 1.05 / 0.3093))
    raw = isp.read(data / "raw" / "rpi_imx296_picamera2.dng")
    bare = isp.Frame.from_array(np.asarray(raw), cfa="BGGR", white=1023)
    picture = pipeline("live", profile__file=data / "profiles/rpi_pisp_imx296.json").process(bare)
    assert np.ptp(np.asarray(picture).mean(axis=(0, 1))) < 6  # a plain wall, under a lamp
    assert picture.metadata.gains[2] > picture.metadata.gains[0] > 1.5


def test_a_tuning_file_as_it_is_edited_by_hand(tmp_path):
    def read(text):
        (tmp_path / "tuning.json").write_text(text)
        return read_tuning(tmp_path / "tuning.json", "RGGB", (64, 48))

    edited = tuning().replace("4096}", '4096, "note": "a // b \\" #", // was "4000"\n}')
    assert read("# mine\n" + edited) == read(tuning())
    for text, cause in (("", "empty"), ("{\n]", "line 2"), (edited.replace("4096", "NaN"), "NaN")):
        with pytest.raises(isp.IspError, match=cause):
            read(text)
