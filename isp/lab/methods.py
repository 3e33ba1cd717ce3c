"""What is put to the test: a stage's method, a whole pipeline, or another library's function."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import FormatError, UsageError, unknown
from isp.base.extras import import_opencv
from isp.config.registry import find_stage, stage_names
from isp.config.yaml_tree import scalar
from isp.contract.declaration import PLUGINS
from isp.frames.frame import Frame
from isp.pipeline import Pipeline, description_of

Function: TypeAlias = Callable[[Frame, tuple[int, int]], Frame | NDArray[Any]]

_SELECTORS = {"demosaic": "method", "resize": "method", "antialias": "mode"}
PLAIN_BLUR = "plain_blur"
_BLUR_SIGMA = 0.7
_TIMED_RUNS = 5
_ENOUGH_SECONDS = 0.05


@dataclass(frozen=True)
class Method:
    """One of `stage` with its `parameters`, `pipeline`, or `function` of a frame and a size."""

    label: str
    stage: str | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    pipeline: Any = None
    function: Function | None = None

    @staticmethod
    def parse(text: str, stage: str) -> "Method":
        """Read `NAME:key=value:...`, where NAME is a peer, a stage, or a method of `stage`."""
        name, *settings = (part.strip() for part in text.split(":"))
        name = name.casefold()
        if not all("=" in setting for setting in settings):
            raise UsageError(f"in method {text!r}, write each setting as NAME:key=value:key=value")
        parameters = {
            key.strip(): scalar(value.strip())
            for key, _, value in (setting.partition("=") for setting in settings)
        }
        if name in PEERS[stage]:
            if parameters:
                raise UsageError(f"{name} takes no settings")
            return Method(text, function=PEERS[stage][name])
        if name in method_names(stage):
            return Method(text, stage, {_SELECTORS[stage]: name, **parameters})
        if name in map(str.casefold, stage_names()):
            return Method(text, name, parameters)
        raise UsageError(unknown("method", name, [*method_names(stage), *PEERS[stage], *PLUGINS]))


def method_names(stage: str) -> list[str]:
    """The methods of `demosaic` or `resize`, or the modes of `antialias`."""
    if stage not in _SELECTORS:
        return []
    return find_stage(stage, built_in=True).parameters[_SELECTORS[stage]].choices


@dataclass
class Trial:
    """Runs one method on frames, and adds up the time and the pixels that it made."""

    method: Method
    threads: int | None = None
    timed: bool = False
    seconds: float = 0.0
    pixels: int = 0

    def run(
        self,
        frame: Frame,
        size: tuple[int, int],
        settings: Mapping[str, Any],
        earlier: Sequence[Frame] = (),
        later: Sequence[Frame] = (),
    ) -> Frame:
        """Make a picture of `size` (width, height). A stage gets those `settings` that it takes.

        A pipeline is first given the `earlier` frames; and the `later` ones too, if it merges.
        """
        call: Callable[..., Frame | NDArray[Any]]
        if self.method.function:
            call = partial(self.method.function, frame, size)
        else:
            pipeline = self._pipeline(frame, size, settings)
            for each in earlier:
                pipeline.process(each)
            merges = any(node.stage.burst for node in description_of(pipeline).nodes)
            call = partial(pipeline.process, [frame, *later] if merges else frame)
        if self.timed:
            first = call()  # compiles and plans
            if not self.method.function:  # as in a stream, where no frame allocates
                call = partial(call, out=np.asarray(first), again=True)
        times: list[float] = []
        while not times or (
            self.timed and len(times) < _TIMED_RUNS and sum(times) < _ENOUGH_SECONDS
        ):
            start = time.perf_counter()
            result = call()
            times.append(time.perf_counter() - start)
        self.seconds += min(times)
        self.pixels += size[0] * size[1]
        if not isinstance(result, Frame):
            result = Frame.from_array(result, transfer=frame.format.transfer)
        if (result.format.width, result.format.height) != size or result.format.cfa:
            raise FormatError(
                f"the test needs a {size[0]}x{size[1]} picture, but got {result.format}"
            )
        return result

    def _pipeline(
        self, frame: Frame, size: tuple[int, int], settings: Mapping[str, Any]
    ) -> Pipeline:
        method = self.method
        if method.stage:
            taken = find_stage(method.stage).parameters
            values = {name: value for name, value in settings.items() if name in taken}
            values |= _sizing(method.stage, frame, size) | dict(method.parameters)
            stages: list[Any] = [{method.stage: values}]
            if find_stage(method.stage).burst:
                stages.append("demosaic")
            if frame.format.cfa and frame.format.cfa.colors != "RGB":
                stages.append("color")
            return Pipeline(stages, threads=self.threads)
        pipeline = Pipeline(method.pipeline, threads=self.threads)
        nodes = description_of(pipeline).nodes
        for node in [node for node in nodes if node.stage.name in ("resize", "reconstruct")][-1:]:
            if sizing := _sizing(node.stage.name, frame, size):
                unset = dict.fromkeys({"scale"} & node.values.keys())
                pipeline.set({f"{node.id}.{key}": value for key, value in (unset | sizing).items()})
        return pipeline


def _sizing(stage: str, frame: Frame, size: tuple[int, int]) -> dict[str, Any]:
    """The parameters that take this stage from the frame's size to another."""
    taken = find_stage(stage).parameters
    if size == (frame.format.width, frame.format.height):
        return {}
    if "width" in taken and "height" in taken:
        return {"width": size[0], "height": size[1]}
    scale = size[0] / frame.format.width
    return {"scale": int(scale) if scale.is_integer() else scale} if "scale" in taken else {}


def _opencv_resize(kernel: str, frame: Frame, size: tuple[int, int]) -> NDArray[Any]:
    cv2 = import_opencv("this method")
    result: NDArray[Any] = cv2.resize(frame.planes[0], size, interpolation=getattr(cv2, kernel))
    return result


def _opencv_demosaic(suffix: str, frame: Frame, size: tuple[int, int]) -> NDArray[Any]:
    cv2 = import_opencv("this method")
    if not (frame.format.cfa and frame.format.cfa.is_bayer):
        raise FormatError(f"OpenCV demosaics only Bayer patterns, not {frame.format.cfa}")
    mosaic = frame.planes[0]
    if mosaic.dtype != np.uint8:
        depth, white = (cv2.CV_8U, 255) if suffix == "_VNG" else (cv2.CV_16U, 65535)  # VNG is 8-bit
        mosaic = cv2.multiply(mosaic, white, dtype=depth)
    code = getattr(cv2, f"COLOR_Bayer{frame.format.cfa}2RGB{suffix}")
    result: NDArray[Any] = cv2.cvtColor(mosaic, code)
    return result


def gaussian_blur(pixels: NDArray[Any]) -> NDArray[Any]:
    cv2 = import_opencv("the plain blur")
    result: NDArray[Any] = cv2.GaussianBlur(pixels, (0, 0), _BLUR_SIGMA)
    return result


def _plain_blur(frame: Frame, size: tuple[int, int]) -> NDArray[Any]:
    """Knows nothing of the fault, so a test that it wins rewards blur."""
    stages: list[Any] = [{"demosaic": {"method": "bilinear"}}]
    if frame.format.cfa and frame.format.cfa.colors != "RGB":
        stages.append("color")
    stages.append({"resize": {"method": "bilinear", "width": size[0], "height": size[1]}})
    return gaussian_blur(np.asarray(Pipeline(stages).process(frame)))


def _one_frame(frame: Frame, size: tuple[int, int]) -> Frame:
    """What a burst has to beat."""
    scale = size[0] / frame.format.width
    enlarging = [{"reconstruct": {"scale": scale}}] if scale > 1 else []
    return Pipeline(["demosaic", "denoise", *enlarging]).process(frame)


PEERS: dict[str, dict[str, Function]] = {
    "demosaic": {
        "opencv_bilinear": partial(_opencv_demosaic, ""),
        "opencv_edge_aware": partial(_opencv_demosaic, "_EA"),
        "opencv_vng": partial(_opencv_demosaic, "_VNG"),
        PLAIN_BLUR: _plain_blur,
    },
    "resize": {
        "opencv_cubic": partial(_opencv_resize, "INTER_CUBIC"),
        "opencv_lanczos4": partial(_opencv_resize, "INTER_LANCZOS4"),
        PLAIN_BLUR: _plain_blur,
    },
    "antialias": {"none": lambda frame, size: frame, PLAIN_BLUR: _plain_blur},
    "temporal_denoise": {"none": lambda frame, size: frame, PLAIN_BLUR: _plain_blur},
    "merge": {"one_frame": _one_frame, PLAIN_BLUR: _plain_blur},
}
