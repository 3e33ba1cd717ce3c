import numpy as np
import pytest
from scipy import ndimage

import isp
from isp.base.region import Region

HEIGHT, WIDTH = 120, 180
ROWS, COLUMNS = np.indices((HEIGHT, WIDTH), np.float32)
PLACES = np.dstack([COLUMNS, ROWS, 0 * ROWS]) / WIDTH  # each pixel says where it is


def straightened(pixels, format=None, **values):
    frame = isp.Frame.from_array(np.ascontiguousarray(pixels, np.float32), transfer="linear")
    frame = isp.Frame(frame.format.replace(**format or {}), frame.planes, frame.metadata)
    return np.asarray(isp.Pipeline([{"straighten": values}]).process(frame))


def origins(**values):
    """Where in the source each pixel of the result comes from, as x + iy."""
    places = straightened(PLACES, **values) * WIDTH
    return places[..., 0] + 1j * places[..., 1]


@pytest.mark.parametrize("angle", [3, -20, 100])
def test_it_turns_clockwise_as_scipy_does(angle):
    noise = np.random.default_rng(0).random((HEIGHT, WIDTH))
    smooth = ndimage.gaussian_filter(noise, 3)
    ours = straightened(smooth, angle=angle).squeeze()
    # SciPy turns the other way, about the middle of a canvas whose size we give.
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    matrix = np.array([[cos, -sin], [sin, cos]])
    offset = (np.array(smooth.shape) - 1) / 2 - matrix @ (np.array(ours.shape) - 1) / 2
    theirs = ndimage.affine_transform(smooth, matrix, offset, ours.shape, mode="mirror")
    assert np.abs(ours - theirs).max() < 0.02 * np.ptp(smooth)
    top_middle = origins(angle=angle)[0].mean()
    assert (top_middle.real < WIDTH / 2) == (angle > 0)  # what was on the left has come up


@pytest.mark.parametrize(
    "values",
    [{"angle": 7}, {"angle": -44, "aspect": "16:9"}, {"vertical": 25, "horizontal": -10}],
)
def test_no_corner_is_empty_and_no_more_is_cut_than_that_takes(values):
    found = origins(**values)
    # A corner beyond the source would be mirrored, and so break the straight edge that leads to it.
    for edge in (found[0], found[-1], found[:, 0], found[:, -1]):
        assert np.abs(((edge - edge[0]) / (edge[-1] - edge[0])).imag).max() * len(edge) < 0.3
    margins = found.real, found.imag, WIDTH - 1 - found.real, HEIGHT - 1 - found.imag
    assert min(margin.min() for margin in margins) < 1.5
    assert found.shape[1] / found.shape[0] == pytest.approx(
        16 / 9 if "aspect" in values else 1.5, 0.02
    )


def test_the_tilt_of_a_camera_is_undone():
    tilt, focal_length = np.radians(20), np.hypot(HEIGHT, WIDTH)
    seen = origins(vertical=20) - complex(WIDTH - 1, HEIGHT - 1) / 2
    # Each pixel's ray, from a camera that points up, meets a wall that stands before it.
    distance = focal_length * np.cos(tilt) + seen.imag * np.sin(tilt)
    along_wall = seen.real / distance * focal_length
    assert np.ptp(along_wall[2:-2, 2:-2], axis=0).max() < 0.1  # a column is a plumb line
    sideways = origins(horizontal=20)
    assert np.ptp(sideways[:, -1].imag) < np.ptp(sideways[:, 0].imag)


def test_the_crop_counts_on_the_upright_picture_and_keeps_its_bits():
    format = {"orientation": 6, "crop": Region(10, 20, 100, 160)}
    upright = np.rot90(PLACES[10:110, 20:], -1)
    cropped = straightened(PLACES, format, crop=[0.1, 0.25, 0.6, 1])
    np.testing.assert_array_equal(cropped, upright[40:, 10:60])
    np.testing.assert_array_equal(straightened(PLACES, format, aspect=1), upright[30:130])
    np.testing.assert_array_equal(straightened(PLACES, angle=-90), np.rot90(PLACES))


def test_a_crop_is_a_part_of_the_turned_picture():
    whole = origins(angle=5)
    part = origins(angle=5, crop=[0.5, 0, 1, 1])
    np.testing.assert_allclose(part, whole[:, -part.shape[1] :], atol=0.01)


@pytest.mark.parametrize(
    "values", [{"aspect": "3:0"}, {"aspect": "wide"}, {"aspect": -1}, {"crop": [0.5, 0, 0.5, 1]}]
)
def test_wrong_values_are_refused_at_once(values):
    with pytest.raises(isp.IspError, match=f"straighten: {next(iter(values))} is"):
        isp.Pipeline([{"straighten": values}])
