"""What a viewer looks at, and the nodes that turn it into pixels for a screen."""

import math
from typing import Annotated, Any, NamedTuple

import msgspec

from isp.config.description import Description, Node
from isp.config.registry import find_stage
from isp.contract.declaration import Stage
from isp.contract.steps import View
from isp.formats.format import Format
from isp.frames.frame import Frame
from isp.pipeline import Pipeline

MAX_SIDE = 4096
Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
_Side = Annotated[int, msgspec.Meta(ge=1, le=MAX_SIDE)]
_NEAR = 1e-6  # pixels; a share of a size may miss a whole number by this much


class Look(msgspec.Struct, frozen=True, tag="look", forbid_unknown_fields=True):
    """A screen of this size, with the picture's point (x, y) at its middle."""

    width: _Side
    height: _Side
    zoom: Annotated[float, msgspec.Meta(ge=1e-4, le=64)] | None = None  # None fits the picture
    x: Share = 0.5
    y: Share = 0.5
    node: str | None = None  # None is the pipeline's first output
    compare: bool = False
    clipping: bool = False
    framing: bool = False  # all that the crop can be chosen from, in place of `node`

    def scale(self, size: tuple[int, int]) -> float:
        """Pixels of the screen for each of the picture's."""
        return self.zoom or min(self.width / size[0], self.height / size[1])

    def box(self, size: tuple[int, int]) -> "Box":
        """The part of a picture of this size that is on the screen."""
        across = min(self.width / self.scale(size) / size[0], 1)
        down = min(self.height / self.scale(size) / size[1], 1)
        left = min(max(self.x - across / 2, 0), 1 - across)
        top = min(max(self.y - down / 2, 0), 1 - down)
        return Box(left, top, left + across, top + down)


class Box(NamedTuple):
    """A rectangle, in shares of a picture's width and height."""

    left: float
    top: float
    right: float
    bottom: float

    def pixels(self, size: tuple[int, int]) -> dict[str, int]:
        """The whole pixels that cover it, as the parameters of `crop`."""

        def span(start: float, stop: float, length: int) -> tuple[int, int]:
            first = min(math.floor(start * length + _NEAR), length - 1)
            return first, max(math.ceil(stop * length - _NEAR) - first, 1)

        left, width = span(self.left, self.right, size[0])
        top, height = span(self.top, self.bottom, size[1])
        return {"left": left, "top": top, "width": width, "height": height}


def upright_size(format: Format) -> tuple[int, int]:
    """Width and height, after the crop and the turn that the file asks for."""
    shown = format.crop or format
    return (shown.height, shown.width) if format.orientation >= 5 else (shown.width, shown.height)


def float_node(description: Description, id: str) -> str:
    """The node whose float planes stand for this one's picture."""
    node = description.by_id.get(id)
    return node.inputs[0] if node and node.stage.name == "encode" else id


def followed_by(
    description: Description, id: str, *stages: tuple[str | Stage[..., Any], dict[str, Any]]
) -> Description:
    """A description whose one output is a chain of stages after a node."""
    nodes = list(description.nodes)
    for stage, values in stages:
        found = find_stage(stage, built_in=True) if isinstance(stage, str) else stage
        # No id in a pipeline file has a colon.
        nodes.append(Node(f"preview:{found.name}:{len(nodes)}", found, (id,), values))
        id = nodes[-1].id
    return Description(tuple(nodes), (id,))


def statistics_of(description: Description, id: str, frame: Frame) -> dict[str, Any]:
    """What the nodes up to this one measure on a frame. Hardly any of the picture is made."""
    pipeline = Pipeline(followed_by(description, id, ("crop", {"width": 1, "height": 1})))
    pipeline.process(frame)
    return pipeline.statistics()


def _showable(source: Format) -> Format | View:
    """A mosaic as grey, and the first planes of what has more than a screen does."""
    if source.cfa is None and source.channels <= 3 and source.model != "data":
        return source
    if source.channels < 3:
        return View(source.replace(model="grey", channels=1, cfa=None), source)
    return View(source.replace(model="rgb", channels=3), source)


_SHOWABLE = Stage(_showable)  # not `@stage`, which would offer it to pipeline files


def for_screen(
    description: Description, id: str, format: Format, region: dict[str, int], scale: float
) -> Description:
    """A region of a node's picture, upright, in 8-bit sRGB. The browser does any enlarging."""
    stages: list[tuple[Any, dict[str, Any]]] = [(_SHOWABLE, {}), ("crop", {}), ("orient", {})]
    stages.append(("crop", region))
    size = {side: max(round(region[side] * scale), 1) for side in ("width", "height")}
    if size["width"] < region["width"]:
        stages.append(("resize", {**size, "method": "area"}))
    if format.model in ("rgb", "yuv") and format.primaries not in ("srgb", "camera"):
        stages.append(("color", {}))
    return followed_by(description, id, *stages, ("encode", {"format": "rgba8"}))
