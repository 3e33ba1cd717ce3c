"""The `antialias` stage: A. Horé's thesis, chapter 3, "Reducing aliasing in images"."""

from typing import Annotated, Literal

from isp.color.yuv import yuv_matrix
from isp.compiler.kernels import Planes, in_place, wide_kernel
from isp.compiler.vector import LANES, load, store
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Input, Operand, Stack, Tiled, View, channels
from isp.formats.format import Format
from isp.stages._shared.companding import companded, expanded
from isp.stages._shared.mixing import mixed
from isp.stages.antialias import _diffusion
from isp.stages.antialias._lines import line_strength

Mode = Literal["edges", "lines", "level_curve", "perona_malik"]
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
    mode: Annotated[Mode, Param("`lines` keeps thin lines; the last two are baselines.")] = "edges",
    iterations: Annotated[int, Param("Two to eight are usual.", min=0, max=32)] = 3,
    sharpen: Annotated[float, Param("High frequencies added first.", min=0, max=0.5)] = 0.0,
    beta: Annotated[
        float,
        Param("Contrast, of 255, below which little changes: 3 suits zipper.", min=0.1, max=255),
    ] = 15.0,
    sigma: Annotated[float, Param("For `lines`: the scale of a line.", min=0.5, max=10)] = 5.0,
) -> Operand:
    """Smooth staircases and demosaicing zipper along edges. Only luma changes."""
    source.require(model=("rgb", "grey", "yuv"))
    source.require(channels=(1, 3))
    if iterations == 0 and sharpen == 0:
        return source
    plane = source.data()
    picture = companded(source) if source.model != "yuv" else source
    original: Operand = channels(picture, 0)
    if source.model == "rgb":
        original = mixed(picture, yuv_matrix(source.matrix)[0], plane)
    luma = original
    if sharpen:
        luma = Tiled(
            plane, _diffusion.add_high_frequencies, inputs=(luma,), halo=1, args=(sharpen,)
        )
    # Lines are found once: a few steps barely change so smooth a picture, and the halo stays small.
    guides = (Input(line_strength(luma, sigma)),) if mode == "lines" else ()
    functions = {"lines": _diffusion.along_lines, "perona_malik": _diffusion.perona_malik}
    function = functions.get(mode, _diffusion.along_edges)
    beta_squared = ((_NO_BETA if mode == "level_curve" else beta) * _diffusion.LEVEL) ** 2
    for _ in range(iterations):
        luma = Tiled(plane, function, inputs=(luma, *guides), halo=1, args=(beta_squared,))
    if source.model == "yuv":
        return Stack(source, (luma, channels(source, 1, 2)))
    if source.model == "grey":
        return expanded(View(source, luma))
    return expanded(Tiled(source, _with_new_luma, inputs=(picture, original, luma)))
