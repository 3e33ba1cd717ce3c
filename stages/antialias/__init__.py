"""The `antialias` stage.

All modes but `auto` are from A. Horé's thesis, chapter 3, "Reducing aliasing in images".
"""

import math
from typing import Annotated, Literal

from isp.color.yuv import yuv_matrix
from isp.compiler.kernels import Planes, in_place, wide_kernel
from isp.compiler.vector import LANES, load, store
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Derived, Input, Operand, Stack, Tiled, View, channels, format_of
from isp.formats.format import Format
from isp.stages._shared.companding import companded, expanded
from isp.stages._shared.mixing import mixed
from isp.stages.antialias import _diffusion
from isp.stages.antialias._lines import line_strength
from isp.stages.antialias._mending import mended

Mode = Literal["auto", "edges", "lines", "level_curve", "perona_malik"]
_NO_BETA = 1e-6  # in levels: every gradient counts as an edge, and zero is never divided by


@in_place
@wide_kernel
def _with_new_luma(out: Planes, rgb: Planes, old: Planes, new: Planes) -> None:
    """Adding the same to each channel leaves both colour differences as they were."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            change = load(new, 0, y, x) - load(old, 0, y, x)
            for channel in range(3):
                store(out, channel, y, x, load(rgb, channel, y, x) + change)


@stage(role="detail")
def antialias(
    source: Format,
    *,
    mode: Annotated[
        Mode, Param("`auto` mends only what is faulty. The others diffuse any picture's luma.")
    ] = "edges",
    iterations: Annotated[
        int, Param("Two to eight are usual. `auto` runs one in three.", min=0, max=32)
    ] = 3,
    sharpen: Annotated[float, Param("High frequencies added first.", min=0, max=0.5)] = 0.0,
    beta: Annotated[
        float,
        Param("Contrast, of 255, below which little changes: 3 suits zipper.", min=0.1, max=255),
    ] = 15.0,
    sigma: Annotated[float, Param("For `lines`: the scale of a line.", min=0.5, max=10)] = 5.0,
) -> Operand:
    """Take out staircases, and the zipper and false colour of a simple demosaic."""
    source.require(model=("rgb", "grey", "yuv"))
    source.require(channels=(1, 3))
    if iterations == 0 and sharpen == 0:
        return source
    if mode == "auto":  # its filters have done most of the work
        iterations = math.ceil(iterations / 3)
    plane = source.data()
    beta_squared = ((_NO_BETA if mode == "level_curve" else beta) * _diffusion.LEVEL) ** 2

    def diffuse(picture: Operand, wanted: Derived | bool = True) -> Operand:
        """Of RGB, or else of a lone plane of luma."""
        format, original = format_of(picture), picture
        if format.model == "rgb":
            original = mixed(picture, yuv_matrix(source.matrix)[0], plane)
        luma = original
        if sharpen:
            luma = Tiled(
                plane, _diffusion.add_high_frequencies, inputs=(luma,), halo=1, args=(sharpen,)
            )
        function, guides, args = _diffusion.along_edges, [], [beta_squared, wanted]
        if mode == "lines":
            # Found once: a few steps barely change so smooth a picture, and the halo stays small.
            guides = [Input(line_strength(luma, sigma))]
            function, args = _diffusion.along_lines, [beta_squared]
        elif mode == "perona_malik":
            function, args = _diffusion.perona_malik, [beta_squared]
        for _ in range(iterations):
            luma = Tiled(plane, function, inputs=(luma, *guides), halo=1, args=tuple(args))
        if format.model == "rgb":
            return Tiled(format, _with_new_luma, inputs=(picture, original, luma))
        return View(format, luma)

    if mode == "auto":
        return mended(source, diffuse)
    if source.model == "yuv":
        return Stack(source, (diffuse(channels(source, 0)), channels(source, 1, 2)))
    return expanded(diffuse(companded(source)))
