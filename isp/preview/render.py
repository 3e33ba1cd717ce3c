"""From a frame, a pipeline and a look to pixels."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import IspError
from isp.config.description import SOURCE, Description
from isp.formats.format import Format
from isp.frames.frame import Frame
from isp.pipeline import Pipeline
from isp.preview.compare import before
from isp.preview.draft import DRAFT_PIXELS, Drafts
from isp.preview.framing import framing_node, uncropped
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
    resting: bool = False  # the frame is going to stay
    drafts: Drafts | None = None  # a still has them

    def drafted(self, description: Description) -> "Scene":
        assert self.drafts is not None
        small, frame = self.drafts.of(description)
        return self._replace(frame=frame, description=small)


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
    statistics: dict[str, Any]
    draft: bool


class Painter:
    """One run of frames, with its plans and its automatic values."""

    def __init__(self, threads: int) -> None:
        self.pipeline = Pipeline(["isp.decode"], threads=threads)
        self._last: Frame | None = None
        self._shown: tuple[Any, Description] | None = None

    def paint(self, scene: Scene, id: str, box: Box, width: float) -> Layer:
        """A part of a node's picture, which would be `width` pixels wide if it were all shown."""
        description, frame = scene.description, scene.frame
        stored, id = self.format_of(description, id, frame), float_node(description, id)
        format = self.format_of(description, id, frame)
        across, down = size = upright_size(format)
        region = box.pixels(size)
        key = description, id, format, region, width
        if self._shown is None or self._shown[0] != key:
            self._shown = key, for_screen(description, id, format, region, width / across)
        again, self._last = self._last is frame, frame
        if scene.drafts and not again:  # one photograph tells nothing of the next
            self.pipeline.reset()
        elif scene.resting:  # so that every page, a still and `isp run` measure alike
            self.pipeline.reset(pictures=False)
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


class Renderer:
    """With `drafting`, a view of very many pixels of a still is made from a binned frame."""

    def __init__(self, threads: int, drafting: bool) -> None:
        self._drafting = drafting
        self._exact = Painter(threads), Painter(threads)
        self._rough = Painter(threads), Painter(threads)
        self._before: tuple[Any, Description] | None = None
        self.pipeline = self._exact[0].pipeline

    def render(self, scene: Scene) -> Picture:
        look, (id, sides) = scene.look, self._sides(scene)
        format = self._exact[0].format_of(sides[0], id, scene.frame)
        size = upright_size(format)
        box, width = look.box(size), size[0] * look.scale(size)
        share = (box.right - box.left) * (box.bottom - box.top)
        pixels = max(size[0] * size[1], scene.frame.format.width * scene.frame.format.height)
        painters, layers = self._rough, None
        if self._drafting and scene.drafts and share * pixels > DRAFT_PIXELS and not format.cfa:
            with suppress(IspError):  # a stage that needs the mosaic, or the full size
                layers = [
                    painter.paint(scene.drafted(side), id, box, width)
                    for painter, side in zip(painters, sides, strict=False)
                ]
        if layers is None:
            painters = self._exact
            layers = [
                painter.paint(scene._replace(description=side), id, box, width)
                for painter, side in zip(painters, sides, strict=False)
            ]
        counts = histogram(layers[0].pixels)
        for layer in layers if look.clipping else ():
            mark_clipping(layer.pixels)
        figures = counts, painters[0].timings(sides[0], id), painters[0].pipeline.statistics()
        return Picture(scene, size, tuple(layers), *figures, painters is self._rough)

    def _sides(self, scene: Scene) -> tuple[str, list[Description]]:
        """The node to show, its pipeline, and the one to compare that with."""
        description, chosen = scene.description, scene.look.node
        if scene.look.framing and (node := framing_node(description)):
            return node.id, [uncropped(description, node)]
        chosen = chosen if chosen == SOURCE or chosen in description.by_id else None
        sides = [description]
        if scene.look.compare:
            key = description, scene.opened, chosen, scene.frame.format
            if self._before is None or self._before[0] != key:
                self._before = key, before(description, scene.opened, chosen, scene.frame)
            sides.append(self._before[1])
        return chosen or description.outputs[0], sides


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
