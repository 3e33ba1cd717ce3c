"""The simulated camera's faults are known, so each measurement has a right answer."""

import numpy as np
import pytest

import isp
from isp.calibration.average import Average
from isp.calibration.chart import measure_chart
from isp.calibration.dark import measure_dark
from isp.calibration.flat import measure_flat
from isp.sim.camera import SimulatedCamera


def camera(options):
    return SimulatedCamera.parse(f"sim:{options}")


def stack_of(simulated, count=1):
    return Average.of(simulated.frame(index) for index in range(count))


def bare(pixels, **keywords):
    average = Average.of([isp.Frame.from_array(pixels, white=4095, **keywords)])
    return average, average.profile(None)


@pytest.mark.parametrize("cfa", ["GRBG", "xtrans", "gm/cy"])
def test_dark_flat_and_chart_recover_the_camera(cfa, chart_finder):
    options = f"960x540,cfa={cfa},hot=60,shading=0.5,cast=warm"
    dark = stack_of(camera(f"{options},dark"), 2)
    profile, noise = measure_dark(dark, dark.profile(None))
    simulated = camera(options)
    assert np.array(profile.black) == pytest.approx(256, abs=0.05)
    assert np.array_equal(profile.hot_pixels, simulated.hot_pixels)
    assert noise == pytest.approx(simulated.noise[1] ** 0.5 * 3839, rel=0.03)

    profile = measure_flat(stack_of(camera(f"{options},flat"), 8), profile)
    x, y = np.meshgrid(np.linspace(0, 959, 25), np.linspace(0, 539, 19))
    assert np.abs(profile.shading * simulated.shading(x, y) - 1).max() < 0.01
    assert profile.dead_pixels == ()

    chart = measure_chart(stack_of(simulated, 4), profile)
    assert np.abs(chart.corners - simulated.chart_corners).max() < 1.5
    assert chart.profile.gains == pytest.approx(simulated.gains, rel=0.01)
    # Four filters made from three primaries leave one direction of the matrix free.
    recovered = chart.profile.matrix @ np.linalg.pinv(simulated.matrix)
    assert recovered == pytest.approx(np.eye(3), abs=0.02)
    assert np.mean(chart.profile.noise, axis=0)[0] == pytest.approx(simulated.noise[0], rel=0.25)
    assert chart.as_shot.fitted.mean() < chart.as_shot.left_out.mean() < 0.5


def test_black_by_site_under_a_glowing_corner():
    y, x = np.mgrid[:200, :300]
    pixels = np.tile([[10, 20], [30, 40]], (100, 150)) + 60 * np.exp(-(x**2 + y**2) / 200)
    pixels[1, 77] = 900
    profile, _ = measure_dark(*bare(pixels.round().astype(np.uint16), cfa="RGGB"))
    assert np.array(profile.black) == pytest.approx(np.array([[10, 20], [30, 40]]), abs=0.1)
    assert profile.hot_pixels == ((77, 1),)


def test_an_off_centre_lens_and_dead_pixels_without_a_pattern():
    y, x = np.mgrid[:181, :241]
    pixels = 3000 * np.exp(-((x - 60) ** 2 + (y - 90) ** 2) / 50_000)
    pixels[50, 9] = 0
    profile = measure_flat(*bare(pixels.round().astype(np.uint16), transfer="linear"))
    assert profile.dead_pixels == ((9, 50),)
    assert profile.shading[0][9][6] == 1
    assert profile.shading[0][0][24] == pytest.approx(np.exp(40_500 / 50_000), rel=0.002)


@pytest.fixture(scope="module")
def lake():
    simulated = camera("640x360,noise=0")
    return simulated, np.asarray(simulated.frame(0))


def test_flare_and_uneven_light_stay_out_of_the_matrix(lake):
    simulated, pixels = lake
    sites = simulated.settings.cfa.channels(pixels.shape)
    lit = (pixels - 256.0) * np.exp(-np.arange(640) / 300) + 60 / simulated.gains[sites]
    chart = measure_chart(*bare(lit, cfa="RGGB"), np.array(simulated.chart_corners))
    assert np.array(chart.profile.matrix) == pytest.approx(simulated.matrix, abs=0.01)
    assert chart.evenly_lit.left_out.mean() < 0.2
    assert chart.as_shot.fitted.mean() > 2


def test_a_mirrored_chart_from_any_corner(lake):
    simulated, pixels = lake
    corners = np.array(simulated.chart_corners) * (-1, 1) + (639, 0)
    average, profile = bare(pixels[:, ::-1], cfa="GRBG", black=256)
    chart = measure_chart(average, profile, np.roll(corners, 1, axis=0))
    assert chart.corners == pytest.approx(corners, abs=0.1)


def test_a_clipped_patch_is_left_out():
    simulated = camera("640x360,noise=0,exposure=1")
    average = stack_of(simulated)
    chart = measure_chart(average, average.profile(None), np.array(simulated.chart_corners))
    assert np.flatnonzero(chart.patches.clipped).tolist() == [18]
    assert np.array(chart.profile.matrix) == pytest.approx(simulated.matrix, abs=0.005)


@pytest.mark.parametrize(
    ("measure", "options", "message"),
    [
        (measure_dark, "flat", "not a dark frame"),
        (measure_dark, "lake", "not a dark frame"),
        (measure_flat, "dark", "expose it more"),
        (measure_flat, "flat,exposure=2", "clipped"),
        (measure_flat, "lake", "flat field"),
        (measure_chart, "flat", "found no ColorChecker"),
        (measure_chart, "dark,noise=0", "found no ColorChecker"),
    ],
)
def test_the_wrong_subject_is_refused(measure, options, message, request):
    if measure is measure_chart:
        request.getfixturevalue("chart_finder")
    average = stack_of(camera(f"320x180,{options}"))
    with pytest.raises(isp.IspError, match=message):
        measure(average, average.profile(None))


@pytest.mark.parametrize(
    ("corners", "message"),
    [
        ([(200, 20), (500, 20), (500, 200), (200, 200)], "do not have a ColorChecker's colours"),
        ([(200, 20), (700, 20), (700, 200), (200, 200)], "outside"),
        ([(20, 20), (26, 20), (26, 24), (20, 24)], "too small"),
        ([(20, 20), (200, 200), (200, 20), (20, 200)], "in order"),
        ([(20, 20)] * 4, "in order"),
    ],
)
def test_wrong_corners_are_refused(lake, corners, message):
    with pytest.raises(isp.IspError, match=message):
        measure_chart(*bare(lake[1], cfa="RGGB", black=256), np.array(corners, float))


def test_frames_must_be_raw_and_alike():
    with pytest.raises(isp.IspError, match="needs raw sensor data"):
        Average.of([isp.Frame.from_array(np.zeros((64, 64, 3), np.uint8))])
    with pytest.raises(isp.IspError, match="BGGR"):
        Average.of([camera("64x64,dark").frame(0), camera("64x64,dark,cfa=bggr").frame(0)])
