import numpy as np
import pytest

from isp.base.errors import IspError
from isp.design import display_prefilter, observation_filter
from isp.design._observation import observation_rows
from isp.design._spots import display_spot
from tests.stages.resampling.running import grey

HEXAGONAL = np.array([[2.0, 1], [0, 1]])


def test_prefilters_for_an_lcd_and_a_crt():
    u = np.array([0, 0.25, 0.4, 0.5, 0.75])
    assert display_prefilter("lcd")(u, 0.3) == pytest.approx(np.sinc(u) * np.sinc(0.3))
    assert display_prefilter("crt")(u, 0) == pytest.approx([1, 1.10, 1.12, 0.96, 0.31], abs=0.006)
    hold = display_prefilter("crt_hold")
    assert hold(0, u) == pytest.approx(display_prefilter(0.36)(0, u))
    assert hold(u, 0) == pytest.approx(display_prefilter(0.48)(u, 0))


def test_prefilter_on_a_hexagonal_lattice_is_equation_4_21():
    reciprocal = np.linalg.inv(HEXAGONAL).T @ np.mgrid[-9:10, -9:10].reshape(2, -1)

    def spot(u, v):
        return np.exp(-2 * (np.pi * 0.6) ** 2 * (u * u + v * v))

    def gain(u, v):
        return spot(u, v) / np.square(spot(u + reciprocal[0], v + reciprocal[1])).sum()

    ours = display_prefilter(0.6, lattice=HEXAGONAL)
    for frequency in ((0.1, 0.3), (0.5, 0), (0.3, -0.3)):
        assert ours(*frequency) == pytest.approx(gain(*frequency) / gain(0, 0), rel=2e-3)


def test_a_lopsided_measured_spot_is_met_by_a_shift():
    box = np.zeros((8, 8))
    box[2:6, 3:7] = 1
    expected = np.sinc(0.2) * np.exp(2j * np.pi * 0.2 * 0.25)
    assert display_prefilter(box, spot_step=0.25)(0.2, 0) == pytest.approx(expected)


@pytest.mark.parametrize("scale", [2, 3, 5])
@pytest.mark.parametrize("estimated", [False, True])
def test_box_to_box_is_the_moving_average(scale, estimated):
    picture = np.random.default_rng(0).random((128, 128)) if estimated else None
    places, weights = observation_filter("box", "lcd", scale=scale, picture=picture)
    inside = ((places >= 0) & (places < scale)).all(axis=1)
    assert weights == pytest.approx(inside / scale**2, abs=1e-6)


def modelling_psnr(scene, places, weights):
    """The thesis' test: 3 scene pixels to a fine one, and 5 of those to a Gaussian camera's."""
    fine = scene.reshape(len(scene) // 3, 3, -1, 3).mean(axis=(1, 3))
    blocks = np.arange(3, len(fine) // 5 - 3)
    aperture = np.exp(-0.5 * ((np.arange(len(scene)) - 15 * blocks[:, None] - 7) / 15 / 0.44) ** 2)
    aperture /= aperture.sum(axis=1, keepdims=True)
    modelled = sum(
        weight * fine[np.ix_(5 * blocks + y, 5 * blocks + x)]
        for (x, y), weight in zip(places.round().astype(int), weights, strict=True)
    )
    return -10 * np.log10(np.square(modelled - aperture @ scene @ aperture.T).mean())


@pytest.mark.parametrize("estimated", [False, True])
def test_a_gaussian_camera_is_modelled_far_better_than_by_a_moving_average(data, estimated):
    scene = grey(min(data.glob("kodak/*.png")))[:510, :510]
    picture = grey(min(data.glob("train/*.png"))) if estimated else None
    designed = observation_filter("gaussian", scale=5, picture=picture, oversampling=3)
    average = np.mgrid[:5, :5].reshape(2, -1).T, np.full(25, 1 / 25)
    assert modelling_psnr(scene, *designed) > modelling_psnr(scene, *average) + 15


def test_on_a_hexagonal_lattice_gaussians_add_their_variances():
    places, weights = observation_filter("gaussian", 0.6, scale=4, lattice=HEXAGONAL, centre=(0, 0))
    assert (places.sum(axis=1) % 2 == 0).all()
    u = np.array([0.05, 0.1, 0.15])
    through_both = np.cos(2 * np.pi * np.outer(u, places[:, 0])) @ weights
    through_both *= display_prefilter(0.6, lattice=HEXAGONAL)(u, 0)
    assert through_both == pytest.approx(np.exp(-2 * (np.pi * 4 * 0.44 * u) ** 2), abs=0.01)


def test_the_design_for_rows_is_a_factor_of_the_whole():
    places, weights = observation_filter("gaussian", "crt", scale=2.5)
    pixels, row = observation_rows("gaussian", display_spot("crt"), 2.5, np.array([0.75]))
    x, y = (places.astype(int) - pixels[0, 0]).T
    assert weights == pytest.approx(row[0, x] * row[0, y], abs=1e-4)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"camera": "pinhole"}, "box"),
        ({"display": "oled"}, "lcd"),
        ({"display": 3.0}, "deviation"),
        ({"display": [[1, 2], [3]]}, "measured spot"),
        ({"display": np.ones(600)}, "512 samples"),
        ({"scale": 0}, "scale runs"),
        ({"lattice": [[1, 2], [2, 4]]}, "lattice"),
        ({"radius": 1000}, "radius"),
        ({"radius": -3}, "radius"),
        ({"centre": (np.nan, 0)}, "centre"),
        ({"picture": np.zeros((80, 80))}, "detail"),
        ({"picture": np.eye(80), "oversampling": 0}, "oversampling"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(IspError, match=message):
        observation_filter(**keywords)
