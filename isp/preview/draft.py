"""A large still at a fraction of its size, so that a slider is followed at once.

The sensor's corrections are applied at full size, and the result is binned to colour, once. The
rest of the pipeline then runs on that small frame.
"""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from isp.base.region import Region
from isp.compiler.kernels import Planes, kernel
from isp.config.description import BYPASS, SOURCE, Description, Node
from isp.contract.declaration import Stage
from isp.contract.steps import Amend, Input, Tiled
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.frames.frame import Frame
from isp.pipeline import Pipeline
from isp.preview.view import followed_by

DRAFT_PIXELS = 3_000_000  # a view of more is drafted first, from a frame of fewer


@kernel
def _bin(
    out: Planes, source: Planes, colors: NDArray[np.int64], shares: NDArray[np.float32]
) -> None:
    factor = colors.shape[1]
    for y in range(out.shape[1]):
        for color in range(out.shape[0]):
            for x in range(out.shape[2]):
                out[color, y, x] = 0
        for channel in range(source.shape[0]):
            for down in range(factor):
                for across in range(factor):
                    color = colors[channel, down, across]
                    share, row = shares[color], y * factor + down
                    for x in range(out.shape[2]):
                        out[color, y, x] += share * source[channel, row, x * factor + across]


def _binned(source: Format, metadata: Metadata, *, factor: int) -> Amend:
    """The mean of each colour in each square."""
    source.require(model=("mosaic", "grey", "rgb"))
    if source.cfa:
        colors = source.cfa.channels((factor, factor))[None]
    else:
        colors = np.indices((source.channels, factor, factor))[0]
    counts = np.bincount(colors.ravel())
    small = source.replace(
        width=source.width // factor,
        height=source.height // factor,
        channels=len(counts),
        model="rgb" if source.cfa else source.model,
        cfa=None,
        crop=source.crop and Region(*(length // factor for length in source.crop)),
    )
    arguments = np.ascontiguousarray(colors, np.int64), (1 / counts).astype(np.float32)
    step = Tiled(small, _bin, inputs=(Input(source, scale=(factor, factor)),), args=arguments)
    noise = metadata.noise_profile and tuple(
        (slope / count, offset / count)
        for (slope, offset), count in zip(metadata.noise_profile, counts.tolist(), strict=False)
    )
    return Amend(step, {"noise_profile": noise})


_BINNED = Stage(_binned)


class Drafts:
    """Small stand-ins for one still and its pipeline."""

    def __init__(self, frame: Frame, threads: int) -> None:
        self._frame, self._threads = frame, threads
        format = frame.format
        period = math.lcm(*format.period)
        least = math.sqrt(format.width * format.height / DRAFT_PIXELS)
        self._factor = math.ceil(max(least, 2) / period) * period
        self._small_frame = lru_cache(maxsize=2)(self._bin)  # one for each side of a split
        self._small_node = lru_cache(maxsize=128)(self._shrink)

    def of(self, description: Description) -> tuple[Description, Frame]:
        """It raises an `IspError` for a frame that cannot be binned."""
        sensor = tuple(takewhile(_is_for_sensor, description.nodes))
        nodes = tuple(self._small_node(node, node in sensor) for node in description.nodes)
        return Description(nodes, description.outputs), self._small_frame(sensor)

    def _bin(self, sensor: tuple[Node, ...]) -> Frame:
        last = sensor[-1].id if sensor else SOURCE
        binning = followed_by(Description(sensor, ()), last, (_BINNED, {"factor": self._factor}))
        return Pipeline(binning, threads=self._threads).process(self._frame)

    def _shrink(self, node: Node, done: bool) -> Node:
        # Work on detail is lost in binning, and on a small frame it would be overdone.
        if done or node.stage.role == "detail":
            return replace(node, values={BYPASS.name: True})
        values = node.stage.with_lengths_scaled(node.values, 1 / self._factor)
        return replace(node, values=values)


def _is_for_sensor(node: Node) -> bool:
    return node.stage.role == "sensor" and not node.feeds
