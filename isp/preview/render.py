"""From a frame, a pipeline and a look to pixels."""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import IspError
from isp.config.description import BYPASS, SOURCE, Description
from isp.formats.format import Format
from isp.frames.frame import Frame
from isp.pipeline import Pipeline
from isp.preview.draft import DRAFT_PIXELS, Drafts
from isp.preview.view import Box, Look, float_node, for_screen, upright_size

_HISTOGRAM_SAMPLES = 30_000
_LUMA = np.array([0.2126, 0.7152, 0.0722, 0], np.float32)
_BLOWN, _CRUSHED = np.array([[255, 48, 64, 255], [40, 110, 255, 255]], np.uint8).view("<u4")[:, 0]


class Scene(NamedTuple):
    """All that a picture depends on."""

    frame: Frame
    description: Description
    opened: Description  # before any tuning
    revision: int
    look: Look


class Layer(NamedTuple):
    pixels: NDArray[np.uint8]  # red, green, blue and a filler
    box: Box


@dataclass(frozen=True)
class Picture:
    scene: Scene
    size: tuple[int, int]  # of the whole picture, of which the layers show a part
    layers: tuple[Layer, ...]  # after, and before if the look compares
    histogram: list[list[int]]
    timings: dict[str, float]
    draft: bool


class Painter:
    """One run of frames, with its plans and its automatic values."""

    def __init__(self, threads: int) -> None:
        self.pipeline = Pipeline(["isp.decode"], threads=threads)
        self._last: tuple[Frame, Description] | None = None
        self._shown: tuple[Any, Description] | None = None

    def paint(
        self, description: Description, id: str, frame: Frame, box: Box, width: float
    ) -> Layer:
        """A part of a node's picture, which would be `width` pixels wide if it were all shown."""
        stored, id = self.format_of(description, id, frame), float_node(description, id)
        format = self.format_of(description, id, frame)
        across, down = size = upright_size(format)
        region = box.pixels(size)
        key = description, id, format, region, width
        if self._shown is None or self._shown[0] != key:
            self._shown = key, for_screen(description, id, format, region, width / across)
        again = self._last is not None and self._last[0] is frame
        self._settle(description, frame)
        self.pipeline.load(self._shown[1])
        pixels = np.asarray(self.pipeline.process(frame, again=again))
        if stored.model == "grey" != format.model:
            pixels[..., :3] = (pixels @ _LUMA + 0.5)[..., None]
        left, top = region["left"], region["top"]
        right, bottom = left + region["width"], top + region["height"]
        return Layer(pixels, Box(left / across, top / down, right / across, bottom / down))

    def format_of(self, description: Description, id: str, frame: Frame) -> Format:
        self.pipeline.load(description)
        return self.pipeline.nodes(frame, [id])[id].format

    def timings(self, description: Description, id: str) -> dict[str, float]:
        """Of the last picture. The screen's `encode` stands in for the node's own."""
        timings = self.pipeline.timings()
        if self._shown and float_node(description, id) != id:
            timings[id] = timings.get(self._shown[1].outputs[0], 0.0)
        return timings

    def _settle(self, description: Description, frame: Frame) -> None:
        """On a frame that stays, automatic values have no later frames to follow a change with."""
        retuned = self._last and self._last[0] is frame and self._last[1] is not description
        if retuned and not any(node.values.get("lock") for node in description.nodes):
            self.pipeline.reset()
        self._last = frame, description


class Renderer:
    """With `drafts`, a view of very many pixels is made from a binned frame."""

    def __init__(self, threads: int, drafts: Drafts | None) -> None:
        self._drafts = drafts
        self._exact = Painter(threads), Painter(threads)
        self._rough = Painter(threads), Painter(threads)
        self.pipeline = self._exact[0].pipeline

    def render(self, scene: Scene) -> Picture:
        look, sides = scene.look, _sides(scene.description, scene.opened, scene.look.node)
        format = self._exact[0].format_of(*sides[0], scene.frame)
        size, sides = upright_size(format), sides[: 1 + look.compare]
        box, width = look.box(size), size[0] * look.scale(size)
        share = (box.right - box.left) * (box.bottom - box.top)
        pixels = max(size[0] * size[1], scene.frame.format.width * scene.frame.format.height)
        painters, layers = self._rough, None
        if self._drafts and share * pixels > DRAFT_PIXELS and format.cfa is None:
            with suppress(IspError):  # a stage that needs the mosaic, or the full size
                layers = [
                    painter.paint(small, id, frame, box, width)
                    for painter, (description, id) in zip(painters, sides, strict=False)
                    for small, frame in [self._drafts.of(description)]
                ]
        if layers is None:
            painters = self._exact
            layers = [
                painter.paint(*side, scene.frame, box, width)
                for painter, side in zip(painters, sides, strict=False)
            ]
        counts = histogram(layers[0].pixels)
        for layer in layers if look.clipping else ():
            mark_clipping(layer.pixels)
        timings = painters[0].timings(*sides[0])
        return Picture(scene, size, tuple(layers), counts, timings, painters is self._rough)


@lru_cache(maxsize=8)
def _sides(
    description: Description, opened: Description, id: str | None
) -> tuple[tuple[Description, str], ...]:
    """After and before: a chosen node and the same bypassed, or the output now and as opened."""
    if id == SOURCE:
        return ((description, id),) * 2
    if id is None or id not in description.by_id:
        return (description, description.outputs[0]), (opened, opened.outputs[0])
    without = description.with_node(description.by_id[id].with_value(BYPASS.name, True))
    return (description, id), (without, id)


def histogram(pixels: NDArray[np.uint8]) -> list[list[int]]:
    """Counts of each level of red, green and blue, on a grid of the pixels."""
    step = int((pixels.shape[0] * pixels.shape[1] / _HISTOGRAM_SAMPLES) ** 0.5) | 1
    sample = pixels[::step, ::step]
    return [np.bincount(sample[..., color].ravel(), minlength=256).tolist() for color in range(3)]


def mark_clipping(pixels: NDArray[np.uint8]) -> None:
    """Red where any colour is at its top, and blue where all are at zero."""
    words = pixels.view("<u4")[..., 0]
    blown = np.maximum(np.maximum(pixels[..., 0], pixels[..., 1]), pixels[..., 2]) == 255
    words[(words & 0xFFFFFF) == 0] = _CRUSHED
    words[blown] = _BLOWN
