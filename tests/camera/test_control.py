"""Metering, statistics, and the loop through a sensor."""

import numpy as np
import pytest

import isp
from tests.stages.developing.scenes import flat, pipeline, shot

SCENE = flat(1, (96, 128)) * np.geomspace(0.02, 0.6, 128)[:, None]


class Sensor:
    """It answers three frames late. At 1/100 s it sees the scene as it is."""

    def __init__(self, states_exposure=True):
        self.coming, self.asked, self.states_exposure = [(0.01, 1.0)] * 3, [], states_exposure

    def request(self, exposure_time, gain):
        self.asked.append((exposure_time, gain))

    def frame(self, light):
        self.coming.append(self.asked[-1] if self.asked else self.coming[-1])
        self.used = time, gain = self.coming.pop(0)
        stated = {"exposure_time": time, "gain": gain} if self.states_exposure else {}
        return shot(SCENE * light * time * gain / 0.01, **stated)


def loop(lights, preset="live", states_exposure=True, **settings):
    sensor = Sensor(states_exposure)
    control = isp.ExposureControl(sensor.request, gain=(1, 16), delay=3, **settings)
    process, means, stops = pipeline(preset, tone__exposure="auto").process, [], []
    for light in lights:
        means.append(np.mean(process(control.update(sensor.frame(light)))))
        stops.append(np.log2(np.prod(sensor.used)))
    return np.array(means), np.array(stops), sensor


@pytest.mark.parametrize("states_exposure", [True, False])
@pytest.mark.parametrize("step", [16, 1 / 16])
def test_a_step_of_four_stops_settles_in_twelve_frames(step, states_exposure):
    means, stops, _ = loop([1] * 30 + [step] * 30, "camera", states_exposure)
    assert stops[42:] - stops[29] == pytest.approx(-np.log2(step), abs=0.2)
    assert means[42:] == pytest.approx(means[29], rel=0.05)
    beyond = (means[29] - means[30:]) * np.sign(step - 1)
    assert beyond.max() < 0.05 * means[29]


@pytest.mark.parametrize("preset", ["live", "camera"])
def test_the_picture_does_not_flash_as_the_sensor_leaves_clipping(preset):
    means = loop([1] * 12 + [16] * 12, preset)[0][12:]
    assert means[0] > 230 and np.diff(means).max() < 2


@pytest.mark.parametrize("preset", ["live", "camera"])
def test_the_picture_holds_steady_while_the_sensor_moves(preset):
    means, stops, _ = loop([1 / 8] * 12, preset)
    assert np.ptp(stops) > 2.5 and np.ptp(means) < 3


def test_time_comes_before_gain_and_limits_hold():
    for light, time, gain in ((1, None, 1), (1 / 16, 1 / 30, None), (1e-3, 1 / 30, 16)):
        sensor = loop([light] * 12)[2]
        assert sensor.used == (time or sensor.used[0], gain or sensor.used[1])
        assert len(sensor.asked) == 1


@pytest.mark.parametrize("mains", [50, 60])
def test_times_span_whole_pulses_of_a_lamp(mains):
    free, stepped = (loop([0.35] * 8, flicker=each)[2].used for each in (None, mains))
    assert stepped[0] * 2 * mains == pytest.approx(int(free[0] * 2 * mains))
    assert np.prod(stepped) == pytest.approx(np.prod(free))


@pytest.mark.parametrize(
    "wrong", [{"gain": (4, 1)}, {"exposure_time": 0.1}, {"delay": -1}, {"flicker": 100}]
)
def test_wrong_limits_are_named(wrong):
    with pytest.raises(isp.IspError, match=next(iter(wrong))):
        isp.ExposureControl(print, **wrong)


def quarters(orientation):
    """Upright, it is 0.045 at the top right and 0.72 elsewhere."""
    upright = np.full((60, 90, 3), 0.72, np.float32)
    upright[:30, 45:] = 0.045
    stored = np.ascontiguousarray(np.rot90(upright, {1: 0, 3: 2, 6: 1, 8: 3}[orientation]))
    frame = isp.Frame.from_array(stored, transfer="linear")
    return isp.Frame(frame.format.replace(orientation=orientation), frame.planes, frame.metadata)


def measured(frame, stage, **parameters):
    made = isp.Pipeline([{stage: parameters}])
    made.process(frame)
    return made.statistics()[stage]


@pytest.mark.parametrize("orientation", [1, 3, 6, 8])
def test_metering_counts_in_the_upright_picture(orientation):
    frame = quarters(orientation)
    for where in ({"region": [0.5, 0, 1, 0.5]}, {"weights": [[0, 1], [0, 0]]}):
        found = measured(frame, "tone", exposure="auto", **where)
        assert found["exposure"] == pytest.approx(2, abs=0.05)
    zones = np.array(measured(frame, "statistics", value="all", zones=[2, 2])["zones"])
    assert zones[..., 1] == pytest.approx(np.array([[0.72, 0.045], [0.72, 0.72]]), abs=1e-5)


def test_balance_by_region():
    scene = flat(0.2)
    scene[:, 16:] *= (1, 1.6, 0.7)
    found = measured(shot(scene, gains=None), "white_balance", region=[0, 0, 0.25, 1])
    assert found["gains"] == pytest.approx((2, 1, 1.4), rel=0.01)


def test_the_histogram_of_a_mosaic():
    pixels = np.random.default_rng(0).random((48, 64), np.float32) ** 2
    found = measured(isp.Frame.from_array(pixels, cfa="RGGB"), "statistics", value="all", bins=8)
    assert found["histogram"][0] == np.histogram(pixels[::2, ::2], 8, (0, 1))[0].tolist()
    assert sum(found["histogram"][1]) == pixels.size / 2


def test_focus_falls_with_blur_and_not_with_exposure():
    from scipy.ndimage import gaussian_filter

    scene = np.random.default_rng(0).random((96, 128), np.float32)

    def focus(blur, gain=1.0):
        frame = isp.Frame.from_array(gaussian_filter(scene, blur) * np.float32(gain))
        return measured(frame, "statistics", value="all")["focus"]

    assert focus(0.5) > 2 * focus(1) > 4 * focus(2)
    assert focus(1, gain=0.1) == pytest.approx(focus(1), rel=0.01)


def test_a_bare_array_is_told_to_become_a_frame():
    with pytest.raises(isp.IspError, match="from_array"):
        isp.ExposureControl(print).update(np.zeros((8, 8), np.uint8))
