"""Tests of methods that see several frames. Each makes its frames from one picture."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import UsageError
from isp.base.extras import import_opencv
from isp.color.transfer import TRANSFERS
from isp.formats.cfa import Pattern, mosaic_of
from isp.frames.frame import Frame
from isp.lab.methods import Trial
from isp.lab.pictures import Bytes, as_grey, as_rgb, to_bytes
from isp.lab.protocols import Protocol, Task

Array = NDArray[Any]
MODERATE, STRONG = (5e-4, 2e-6), (4e-3, 5e-5)  # a sensor's variance: slope and offset
_REACH, _TURN = 6, 0.3  # of a hand, in pixels and degrees
_INTRUDER, _INTRUDER_STEP = 64, 12


def _moved(picture: Array, degrees: float, shift: Array) -> Array:
    """With another library, so that a fault of our own warp cannot cancel itself."""
    cv2, size = import_opencv("this test"), picture.shape[1::-1]
    matrix = cv2.getRotationMatrix2D((size[0] / 2, size[1] / 2), degrees, 1)
    matrix[:, 2] += shift
    moved = cv2.warpAffine(
        picture, matrix, size, flags=cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REFLECT
    )
    return np.asarray(moved).reshape(picture.shape)


def _with_intruder(picture: Array, number: int) -> Array:
    """A square of the corner's contents, on its way across the middle."""
    height, width = picture.shape[:2]
    side = min(_INTRUDER, height // 4, width // 4)
    top, left = (height - side) // 2, width // 4 + number * _INTRUDER_STEP * side // _INTRUDER
    crossed = picture.copy()
    place = crossed[top : top + side, left : left + side]
    place[...] = picture[:side, : place.shape[1], ::-1]
    return crossed


def hand_held(light: Array, count: int, random: np.random.Generator, intruder: bool) -> list[Array]:
    """Views of linear light. The first has not moved."""
    views = []
    for number in range(count):
        view = _with_intruder(light, number) if intruder else light
        if number:
            view = _moved(view, random.uniform(-_TURN, _TURN), random.uniform(-_REACH, _REACH, 2))
        views.append(np.maximum(view, 0))
    return views


def _exposed(light: Array, pattern: str, noise: tuple[float, float], random: Any) -> Array:
    mosaic = mosaic_of(light, Pattern.parse(pattern))
    deviation = np.sqrt(noise[0] * mosaic + noise[1])
    return np.asarray(mosaic + random.normal(size=mosaic.shape) * deviation, np.float32)


@dataclass(frozen=True, kw_only=True)
class Temporal(Protocol):
    """The picture is the last frame of a noisy clip."""

    noise: float = 10.0

    stage = "temporal_denoise"
    measures = ("psnr", "ssim")
    methods = ("none", "denoise", "temporal_denoise")
    length: ClassVar[int] = 12

    def describe(self) -> str:
        return (
            f"Luma pans and turns through {self.length} frames while a square crosses it, "
            "and the last frame is scored."
        )

    def degrade(self, picture: Bytes) -> Task:
        values, random, frames = self._values(as_grey(picture)), np.random.default_rng(0), []
        for number in range(self.length):
            crossed, ago = _with_intruder(values, number), self.length - 1 - number
            view = _moved(crossed, 0.05 * ago, np.array([1.3, 0.6]) * ago)[..., 0]
            view += random.standard_normal(view.shape, np.float32) * np.float32(self.noise / 255)
            frames.append(Frame.from_array(view, transfer="linear" if self.linear else "srgb"))
        truth = _with_intruder(as_grey(picture), self.length - 1)
        return Task(truth, frames[-1], earlier=tuple(frames[:-1]))


@dataclass(frozen=True, kw_only=True)
class HandHeld(Protocol):
    """Eight noisy mosaics, of which the first shows the picture."""

    pattern: str = "RGGB"
    scale: float = 1
    linear: bool = True
    border: int = 16

    stage = "merge"
    measures: ClassVar[tuple[str, ...]] = ("cpsnr", "ssim")
    methods = ("one_frame", "merge")

    def __post_init__(self) -> None:
        if self.scale not in (1, 2) or self.noise or Pattern.parse(self.pattern).colors != "RGB":
            raise UsageError("a burst takes a scale of 1 or 2, an RGB pattern, and its own noise")

    def describe(self) -> str:
        if self.scale == 2:
            return "A hand holds a sensor of half the size for eight frames, with moderate noise."
        return "A hand takes eight frames with strong noise, while a square crosses them."

    def degrade(self, picture: Bytes) -> Task:
        height, width = (side // 2 * 2 for side in picture.shape[:2])
        picture, random = as_rgb(picture[:height, :width]), np.random.default_rng(0)
        views = hand_held(self._values(picture), 8, random, intruder=self.scale == 1)
        if self.scale == 2:
            views = [each.reshape(height // 2, 2, width // 2, 2, 3).mean((1, 3)) for each in views]
        else:
            picture = _with_intruder(picture, 0)
        noise = MODERATE if self.scale == 2 else STRONG
        first, *later = (
            Frame.from_array(_exposed(view, self.pattern, noise, random), cfa=self.pattern)
            for view in views
        )
        return Task(picture, first, later=tuple(later))


def _logarithmic(light: Array) -> Array:
    """The mu-law with 5000, whose white is eight times the first frame's."""
    return np.asarray(np.log1p(625 * np.clip(light, 0, 8)) / np.log(5001), np.float32)


@dataclass(frozen=True, kw_only=True)
class Bracket(HandHeld):
    """The picture is lit more brightly toward the right than one exposure can hold."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scale != 1:
            raise UsageError("a bracket has no scale")

    def describe(self) -> str:
        return (
            "The light rises by eight stops from left to right, and a hand takes it at 0, -3 and "
            "+3 stops. Truth and results pass through a logarithmic curve."
        )

    def degrade(self, picture: Bytes) -> Task:
        stops = np.linspace(-5, 3, picture.shape[1], dtype=np.float32)[:, None]
        light, random = self._values(as_rgb(picture)) * 2**stops, np.random.default_rng(0)
        views, frames = hand_held(light, 3, random, intruder=False), []
        for view, time in zip(views, (1, 1 / 8, 8), strict=True):
            mosaic = np.minimum(_exposed(view * time, self.pattern, MODERATE, random), 1)
            frames.append(Frame.from_array(mosaic, cfa=self.pattern, exposure_time=time))
        return Task(to_bytes(255 * _logarithmic(light)), frames[0], later=tuple(frames[1:]))

    def restore(self, task: Task, trial: Trial) -> Frame:
        result = super().restore(task, trial)
        light = TRANSFERS[result.format.transfer].decode(np.asarray(result))
        return Frame.from_array(_logarithmic(light), transfer="srgb")
