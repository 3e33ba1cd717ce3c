"""A lens and a sensor in front of the scene."""

from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from isp.formats.cfa import FILTERS
from isp.frames.frame import Frame
from isp.sim.canvas import STRIP_PIXELS, Array, row_strips
from isp.sim.hand import shifted, tremor
from isp.sim.scene import Lake, Plain, Sprite
from isp.sim.settings import CASTS, MAX_PIXELS, Settings

_MATRIX = ((1.62, -0.48, -0.14), (-0.21, 1.50, -0.29), (0.03, -0.52, 1.49))
_DAYLIGHT_GAINS = (1.9, 1.0, 1.55)
# Each filter as a mixture of the sensor's balanced red, green and blue.
_FILTERS = FILTERS | {"W": (0.3, 0.4, 0.3), "E": (0, 0.7, 0.3)}
_FALLOFF = (1.15, 1.0, 0.92)  # red fades fastest, as behind an infrared-cut filter
_SHOT_NOISE, _READ_NOISE = 6e-5, 2.5e-7  # variances, with white at 1
_KEPT_REQUESTS = 1000  # a control may ask on every frame, for days
_USUAL_TIME = 0.01  # seconds
_MOST_PIXELS_HELD = 10_000_000

Box = tuple[slice, slice]
Strip = tuple[slice, Array, Array]


class Exposure(NamedTuple):
    time: float = _USUAL_TIME
    gain: float = 1.0


class SimulatedCamera:
    """Frames that depend only on the settings and their index, and the truth behind them.

    Only `request` makes later frames depend on anything else.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.rate, self.frames, self.live = settings.rate, settings.frames, settings.live
        self.white = 2**settings.depth - 1
        self.black = 2 ** (settings.depth - 4)
        # Variance is the first times the signal, plus the second.
        self.noise = (_SHOT_NOISE * settings.noise**2, _READ_NOISE * settings.noise**2)

        self._filters = np.array([_FILTERS[letter] for letter in settings.cfa.colors], float)
        response = self._filters @ (np.array(CASTS[settings.cast]) / _DAYLIGHT_GAINS)
        response /= response.max() if len(response) == 4 else response[1]
        self.gains: Array = 1 / response
        self.matrix: Array = _MATRIX @ np.linalg.pinv(self._filters)
        to_sensor = response[:, None] * self._filters @ np.linalg.inv(_MATRIX)
        self._to_sensor = (to_sensor * 2**settings.exposure).astype(np.float32)

        width, height = settings.width, settings.height
        self._whole = slice(0, height), slice(0, width)
        level = {"dark": 0.0, "flat": 0.6}.get(settings.scene)
        self._scene = (
            Lake(width, height, settings.scene) if level is None else Plain(width, height, level)
        )
        # The (x, y) centres of the chart's corner patches, clockwise from dark skin.
        self.chart_corners = self._scene.chart_corners

        random = np.random.default_rng([settings.seed, 0])
        sites = np.sort(random.choice(width * height, min(settings.hot, width * height), False))
        self.hot_pixels: Array = np.column_stack([sites % width, sites // width])  # x and y
        self._hot_levels = random.uniform(0.25, 1, len(sites)).astype(np.float32)

        self._requests = [(0, Exposure())]  # each with the first frame that has it
        self._next_index = 0
        self._sprite_mosaics: dict[tuple[int, int, int], Array] = {}
        self._still_strips = lru_cache(maxsize=3)(self._all_still_strips)

    @staticmethod
    def parse(text: str) -> "SimulatedCamera":
        """The camera for a source such as `sim:1920x1080,cfa=xtrans,noise=0`."""
        return SimulatedCamera(Settings.parse(text))

    def request(self, exposure_time: float, gain: float = 1.0) -> None:
        """Ask for another exposure. As on a real sensor, `lag` more frames still have the old."""
        self._requests.append((self._next_index + self.settings.lag, Exposure(exposure_time, gain)))
        del self._requests[1:-_KEPT_REQUESTS]

    def exposure(self, index: int) -> Exposure:
        time, gain = next(each for first, each in reversed(self._requests) if first <= index)
        stops = (0, -self.settings.bracket, self.settings.bracket)[index % 3]
        return Exposure(time * 2**stops, gain)

    def frame(self, index: int = 0) -> Frame:
        """The mosaic at `index / rate` seconds."""
        settings, exposure = self.settings, self.exposure(index)
        self._next_index = index + 1
        pixels = np.empty((settings.height, settings.width), np.uint16)
        whole, random = self._whole, np.random.default_rng([settings.seed, 2, index])
        if settings.shake:
            colors = np.tensordot(self._to_sensor, self._seen(index), (1, 2))
            self._expose(self._strips(self._filter(colors, 0, 0), whole, exposure), pixels, random)
        else:
            if pixels.size <= _MOST_PIXELS_HELD:
                self._expose(self._still_strips(exposure), pixels, random)
            else:
                self._expose(self._strips(self._still_mosaic, whole, exposure), pixels, random)
            sprites = self._scene.sprites(index / self.rate)
            for box in (_overlap(sprite, whole)[0] for sprite in sprites):
                if pixels[box].size:
                    strips = self._strips(self._moving(box, sprites), box, exposure)
                    self._expose(strips, pixels[box], random)
        x, y = self.hot_pixels.T
        raised = pixels[y, x] + self._hot_levels * (self.white - self.black)
        pixels[y, x] = np.minimum(raised, self.white)
        frame = Frame.from_array(
            pixels,
            cfa=str(settings.cfa),
            black=self.black,
            white=self.white,
            gains=self.gains.tolist() if settings.gains else None,
            camera_matrix=self.matrix if settings.matrix else None,
        )
        return frame.replace(
            noise=self._noise_at(exposure.gain) if settings.noise else None,
            exposure_time=exposure.time,
            gain=exposure.gain,
            timestamp=index / self.rate,
            name="sim:",
            exif={"Make": "isp", "Model": "Simulated camera"},
        )

    def truth(self, index: int = 0) -> Array:
        """What a perfect camera would give at the usual exposure: unclipped linear sRGB."""
        return self._seen(index) * np.float32(2**self.settings.exposure)

    def _seen(self, index: int) -> Array:
        planes = self._still_truth.copy()
        for sprite in self._scene.sprites(index / self.rate):
            box, part = _overlap(sprite, self._whole)
            colors = np.moveaxis(sprite.planes[:, *part], 0, -1)
            planes[box] = planes[box] * (1 - colors[..., 3:]) + colors[..., :3]
        if self.settings.shake and index:
            return shifted(planes, *(self.settings.shake * tremor(self.settings.seed, index)))
        return planes

    def shading(self, x: Array, y: Array) -> Array:
        """The share of light that the lens passes at these pixels: a plane for each colour."""
        half_width, half_height = self.settings.width / 2, self.settings.height / 2
        squared = (x + 0.5 - half_width) ** 2 + (y + 0.5 - half_height) ** 2
        squared = (squared / (half_width**2 + half_height**2)).astype(np.float32)
        # The cosine-fourth law, scaled so that green loses `shading` in the corners.
        strength = (1 - self.settings.shading) ** -0.5 - 1
        falloffs = (self._filters @ _FALLOFF).tolist()
        return np.array([1 / (1 + strength * falloff * squared) ** 2 for falloff in falloffs])

    @cached_property
    def _still_truth(self) -> Array:
        truth = np.empty((self.settings.height, self.settings.width, 3), np.float32)
        for rows, planes in self._scene.strips():
            truth[rows] = np.moveaxis(planes, 0, -1)
        return truth

    @cached_property
    def _still_mosaic(self) -> Array:
        mosaic = np.empty((self.settings.height, self.settings.width), np.float32)
        for rows, planes in self._scene.strips():
            mosaic[rows] = self._filter(np.tensordot(self._to_sensor, planes, 1), rows.start, 0)
        return mosaic

    @cached_property
    def _lens(self) -> Array:
        height, width = self.settings.height, self.settings.width
        lens = np.empty((height, width), np.float32)
        for rows in row_strips(height, width):
            y, x = np.ogrid[rows, :width]
            lens[rows] = self._filter(self.shading(x, y), rows.start, 0)
        return lens

    @cached_property
    def _normal_values(self) -> Array:
        """Slices of this table, from random places, are far cheaper than new random numbers."""
        count = 16 * max(STRIP_PIXELS, self.settings.width)
        return np.random.default_rng([self.settings.seed, 3]).standard_normal(count, np.float32)

    def _filter(self, planes: Array, top: int, left: int) -> Array:
        """Keep each site's own colour, from planes that start at this pixel."""
        pattern = self.settings.cfa.shifted(top, left)
        rows, columns = pattern.period
        mosaic = np.empty(planes.shape[1:], np.float32)
        for (y, x), channel in np.ndenumerate(pattern.channels()):
            mosaic[y::rows, x::columns] = planes[channel, y::rows, x::columns]
        return mosaic

    def _moving(self, box: Box, sprites: list[Sprite]) -> Array:
        """The light in a box, with every sprite that reaches into it."""
        light = self._still_mosaic[box].copy()
        rows, columns = self.settings.cfa.period
        for number, sprite in enumerate(sprites):
            place, part = _overlap(sprite, box)
            if not light[place].size:
                continue
            key = number, sprite.top % rows, sprite.left % columns
            if (mosaic := self._sprite_mosaics.get(key)) is None:
                colors = np.tensordot(self._to_sensor, sprite.planes[:3], 1)
                mosaic = self._filter(colors, sprite.top, sprite.left)
                if rows * columns * self._still_mosaic.size <= MAX_PIXELS:
                    self._sprite_mosaics[key] = mosaic
            light[place] *= 1 - sprite.planes[3][part]
            light[place] += mosaic[part]
        return np.asarray(light)

    def _noise_at(self, gain: float) -> tuple[float, float]:
        return self.noise[0] * gain, self.noise[1] * gain**2

    def _strips(self, light: Array, box: Box, exposure: Exposure) -> Iterator[Strip]:
        """The light in a box as stored values, and their noise's deviation."""
        span, (slope, offset) = self.white - self.black, self._noise_at(exposure.gain)
        for rows in row_strips(*light.shape):
            signal = light[rows] * np.float32(exposure.time / _USUAL_TIME * exposure.gain)
            if self.settings.shading:
                signal *= self._lens[box][rows]
            deviation = np.sqrt(np.abs(signal) * slope + offset) * span
            yield rows, signal * span + (self.black + 0.5), deviation

    def _all_still_strips(self, exposure: Exposure) -> list[Strip]:
        return list(self._strips(self._still_mosaic, self._whole, exposure))

    def _expose(self, strips: Iterable[Strip], pixels: Array, random: np.random.Generator) -> None:
        for rows, mean, deviation in strips:
            start = random.integers(len(self._normal_values) - mean.size)
            values = self._normal_values[start : start + mean.size].reshape(mean.shape) * deviation
            values += mean
            pixels[rows] = values.clip(np.float32(0), np.float32(self.white), out=values)


def _overlap(sprite: Sprite, box: Box) -> tuple[Box, Box]:
    """What a sprite and a box share, counted from the box's corner and from the sprite's."""
    in_box, in_sprite = [], []
    for start, size, side in zip(sprite[:2], sprite.planes.shape[1:], box, strict=True):
        first = max(start, side.start)
        last = max(first, min(start + size, side.stop))
        in_box.append(slice(first - side.start, last - side.start))
        in_sprite.append(slice(first - start, last - start))
    return (in_box[0], in_box[1]), (in_sprite[0], in_sprite[1])
