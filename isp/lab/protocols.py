"""Each paper's test: how a true picture is degraded, and what a method must make of it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import InputError, UsageError, unknown
from isp.base.extras import import_opencv
from isp.color.transfer import TRANSFERS
from isp.formats.cfa import FILTERS, Pattern, mosaic_of
from isp.frames.frame import Frame
from isp.lab.methods import PEERS, Method, Trial, method_names
from isp.lab.pictures import Bytes, as_grey, as_rgb, as_shown, to_bytes

_SMALLEST_SCORED_SIDE = 12
_MAX_SCALE = 8
_SHRINKING = ("half", "third")  # they give fewer pixels than the truth has
CAMERAS = ("box", "bicubic")


class Task(NamedTuple):
    """What one picture gives every method."""

    reference: Bytes
    given: Frame
    earlier: tuple[Frame, ...] = ()  # of a stream that ends with it
    later: tuple[Frame, ...] = ()  # of a burst that starts with it

    @property
    def size(self) -> tuple[int, int]:
        return self.reference.shape[1], self.reference.shape[0]


@dataclass(frozen=True, kw_only=True)
class Protocol(ABC):
    """Results are rounded and clipped to 8-bit sRGB, and scored without the border."""

    linear: bool = False  # undo sRGB first and apply it last
    noise: float = 0.0  # Gaussian, in levels of 255 of what the method is given
    border: int = 10

    stage: ClassVar[str]  # whose methods a bare name means
    measures: ClassVar[tuple[str, ...]]  # the first one ranks
    methods: ClassVar[tuple[str, ...]]  # run when none is chosen

    def __post_init__(self) -> None:
        if not 0 <= self.noise <= 255:
            raise UsageError(f"noise runs from 0 to 255 levels, not {self.noise}")

    @abstractmethod
    def describe(self) -> str:
        """The degradation, in a sentence."""

    @abstractmethod
    def degrade(self, picture: Bytes) -> Task:
        """Make the method's input from an 8-bit sRGB picture."""

    def faultless(self, task: Task) -> Frame:
        """The truth itself, as a method's input."""
        transfer = "linear" if self.linear else "srgb"
        values = self._values(task.reference)
        return Frame.from_array(
            values if values.shape[2] == 3 else values[..., 0], transfer=transfer
        )

    def restore(self, task: Task, trial: Trial) -> Frame:
        return trial.run(task.given, task.size, self.settings(), task.earlier, task.later)

    def settings(self) -> dict[str, Any]:
        """What the test sets on a stage that takes it, unless the method does."""
        return {}

    def usual_methods(self) -> tuple[str, ...]:
        return self.methods

    def all_methods(self) -> list[str]:
        """The usual ones, and every other of the stage's and of the peers' that suits the test."""
        return list(dict.fromkeys([*method_names(self.stage), *self.methods, *PEERS[self.stage]]))

    def summary(self) -> str:
        sentences = [
            self.describe(),
            f"Methods work on {'linear light' if self.linear else 'sRGB values'}.",
        ]
        if self.noise:
            sentences.append(
                f"Gaussian noise of {self.noise:g} levels in 255 is added to their input."
            )
        sentences.append(f"Results are scored in 8-bit sRGB, without a {self.border}-pixel border.")
        return " ".join(sentences)

    def check(self, picture: Bytes) -> None:
        side = 2 * self.border + _SMALLEST_SCORED_SIDE + getattr(self, "scale", 0)
        if min(picture.shape[:2]) < side:
            height, width = picture.shape[:2]
            raise InputError(
                f"{width}x{height} is too small; this test needs {side:.0f} pixels a side"
            )

    def _values(self, picture: Bytes) -> NDArray[np.float32]:
        table = np.arange(256) / 255
        return (TRANSFERS["srgb"].decode(table) if self.linear else table).astype(np.float32)[
            picture
        ]

    def _frame(self, values: NDArray[Any], *, in_bytes: bool = False, **keywords: Any) -> Frame:
        """Wrap the input, with its noise. `in_bytes` stores clean sRGB values in 8 bits."""
        if self.noise:
            random = np.random.default_rng(0)
            values = values + random.standard_normal(values.shape, np.float32) * (self.noise / 255)
        elif in_bytes and not self.linear:
            values = to_bytes(values * 255)
        values = np.ascontiguousarray(values.squeeze(2) if values.shape[2:] == (1,) else values)
        return Frame.from_array(values, transfer="linear" if self.linear else "srgb", **keywords)


@dataclass(frozen=True, kw_only=True)
class Demosaic(Protocol):
    """Losson, Macaire and Yang 2010, figure 11."""

    pattern: str = "RGGB"

    stage = "demosaic"
    measures = ("cpsnr", "ssim", "ciede2000", "zipper", "false_color")
    methods = ("bilinear", "malvar", "hamilton_adams", "gbtf", "demosaic", "opencv_vng")

    def __post_init__(self) -> None:
        super().__post_init__()
        if Pattern.parse(self.pattern).colors != "RGB" and not self.linear:
            raise UsageError(f"the filters of {self.pattern} mix linear light; add --linear")

    def usual_methods(self) -> tuple[str, ...]:
        return (
            self.methods
            if Pattern.parse(self.pattern).is_bayer
            else ("lukac", "generic", "demosaic")
        )

    def all_methods(self) -> list[str]:
        from isp.stages.demosaic import find_method

        pattern = Pattern.parse(self.pattern)
        names = [name for name in method_names(self.stage) if name not in _SHRINKING]
        able = [name for name in names if find_method(name).takes(pattern)]
        return [*able, *(PEERS[self.stage] if pattern.is_bayer else ())]

    def describe(self) -> str:
        return f"Each picture is sampled through {Pattern.parse(self.pattern)} and demosaiced."

    def degrade(self, picture: Bytes) -> Task:
        picture, pattern = as_rgb(picture), Pattern.parse(self.pattern)
        filters = np.array([FILTERS[letter] for letter in pattern.colors], np.float32)
        mosaic = mosaic_of(self._values(picture) @ filters.T, pattern)[..., None]
        # A neutral camera, so that a whole pipeline has no balance or matrix to guess.
        camera = {"gains": [1] * len(filters), "camera_matrix": np.linalg.pinv(filters).round(6)}
        return Task(picture, self._frame(mosaic, in_bytes=True, cfa=str(pattern), **camera))


@dataclass(frozen=True, kw_only=True)
class Resize(Protocol):
    """Horé's thesis, chapter 1."""

    scale: float = 1.6

    stage = "resize"
    measures = ("rmse", "psnr", "ssim")
    methods = (
        "bilinear",
        "bicubic",
        "lanczos",
        "area",
        "area_pixel",
        "papoulis",
        "opencv_lanczos4",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 / _MAX_SCALE <= self.scale <= _MAX_SCALE:
            raise UsageError(f"scale runs from {1 / _MAX_SCALE} to {_MAX_SCALE}, not {self.scale}")

    def describe(self) -> str:
        return f"Each picture is resized by {self.scale:g}, and back with the same method."

    def degrade(self, picture: Bytes) -> Task:
        return Task(picture, self._frame(self._values(picture)))

    def restore(self, task: Task, trial: Trial) -> Frame:
        width, height = (round(side * self.scale) for side in task.size)
        return trial.run(trial.run(task.given, (width, height), {}), task.size, {})


@dataclass(frozen=True, kw_only=True)
class Reconstruct(Protocol):
    """Aly's thesis (2004), chapter 5: enlarge what a coarser camera would have seen."""

    scale: float = 2
    camera: str = "box"

    stage = "resize"
    measures: ClassVar[tuple[str, ...]] = ("psnr", "ssim", "bep", "ben")
    methods: ClassVar[tuple[str, ...]] = (
        "bicubic",
        "bspline",
        "lanczos",
        "reconstruct",
        "opencv_lanczos4",
    )
    in_color: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 < self.scale <= _MAX_SCALE or self.scale % 0.25:
            raise UsageError(f"scale runs from 1.25 to {_MAX_SCALE} in quarters, not {self.scale}")
        if self.camera not in CAMERAS:
            raise UsageError(unknown("camera", self.camera, CAMERAS))

    def describe(self) -> str:
        subject = "Each picture" if self.in_color else "Each picture's luma"
        return f"{subject} is shrunk by {self.scale:g} through a {self.camera} camera and enlarged."

    def degrade(self, picture: Bytes) -> Task:
        fine, coarse = float(self.scale).as_integer_ratio()
        rows, columns = (side // fine for side in picture.shape[:2])
        picture = picture[: rows * fine, : columns * fine]
        picture = picture if self.in_color else as_grey(picture)
        planes = np.moveaxis(self._values(picture), 2, 0)
        small = np.dstack(
            [self._shrink(plane, rows * coarse, columns * coarse) for plane in planes]
        )
        # Stored as a camera would, in whole levels, but as floats so that no peer rounds midway.
        return Task(
            picture, self._frame(small if self.linear else to_bytes(small * 255) / np.float32(255))
        )

    def _shrink(self, plane: NDArray[Any], height: int, width: int) -> NDArray[Any]:
        """With other libraries, so that a fault of our `resize` cannot cancel itself."""
        from PIL import Image

        if self.camera == "box":
            cv2 = import_opencv("the box camera")
            return np.asarray(cv2.resize(plane, (width, height), interpolation=cv2.INTER_AREA))
        return np.asarray(Image.fromarray(plane).resize((width, height), Image.Resampling.BICUBIC))

    def settings(self) -> dict[str, Any]:
        return {"camera": self.camera}


@dataclass(frozen=True, kw_only=True)
class Ringing(Reconstruct):
    """Krylov, Nasonov and Chernomorets 2009, table 2.

    The paper states no scale and no camera; these give about its errors on `house`.
    """

    scale: float = 4

    measures = ("beq", "bep", "ben", "mse")
    methods = ("sinc", "papoulis", "bicubic", "lanczos", "combined")


@dataclass(frozen=True, kw_only=True)
class SuperResolution(Reconstruct):
    """The protocol of published results on Set5 and Set14."""

    camera: str = "bicubic"
    border: int = 2

    measures = ("video_luma_psnr", "ssim")
    in_color = True


@dataclass(frozen=True, kw_only=True)
class Antialias(Protocol):
    """Horé's thesis, chapter 3, table 1."""

    stage = "antialias"
    measures = ("edge_ratio", "edge_mse", "psnr")
    methods = ("none", "auto", "edges", "lines", "level_curve", "perona_malik")

    def describe(self) -> str:
        return "Every second pixel of luma is kept and repeated, then smoothed in five iterations."

    def degrade(self, picture: Bytes) -> Task:
        picture = as_grey(picture)
        height, width = picture.shape[:2]
        aliased = picture[::2, ::2].repeat(2, axis=0).repeat(2, axis=1)[:height, :width]
        return Task(picture, self._frame(self._values(aliased)))

    def settings(self) -> dict[str, Any]:
        return {"iterations": 5}


@dataclass(frozen=True, kw_only=True)
class Zipper(Protocol):
    """Horé's thesis, chapter 3, on what a simple demosaicing method leaves."""

    pattern: str = "RGGB"
    after: str = "bilinear"

    stage = "antialias"
    measures = ("zipper", "zipper_ratio", "cpsnr")
    methods = Antialias.methods

    def describe(self) -> str:
        return (
            f"Each picture is sampled through {Pattern.parse(self.pattern)} and demosaiced with "
            f"{self.after}, then smoothed in three iterations with beta 3."
        )

    def degrade(self, picture: Bytes) -> Task:
        camera = Demosaic(pattern=self.pattern, linear=self.linear)
        task = camera.degrade(picture)
        demosaiced = camera.restore(task, Trial(Method.parse(self.after, "demosaic")))
        return Task(task.reference, self._frame(self._values(as_shown(demosaiced))))

    def settings(self) -> dict[str, Any]:
        return {"iterations": 3, "beta": 3}
