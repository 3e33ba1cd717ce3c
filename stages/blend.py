"""The `blend` stage."""

from typing import Annotated

from isp.base.errors import FormatError
from isp.compiler.kernels import Planes, wide_kernel
from isp.compiler.vector import LANES, load, store
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Operand, Tiled, format_of
from isp.formats.format import Format
from isp.stages._shared.chroma import full_chroma

_MUST_AGREE = ("width", "height", "channels", "model", "cfa", "primaries", "transfer")


@wide_kernel
def _blend(out: Planes, first: Planes, second: Planes, amount: float) -> None:
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                kept = load(first, channel, y, x) * (1 - amount)
                store(out, channel, y, x, kept + load(second, channel, y, x) * amount)


@stage
def blend(
    first: Format,
    second: Format,
    *,
    amount: Annotated[float, Param("The second input's share.", min=0, max=1)] = 0.5,
) -> Tiled:
    """Mix two pictures of one format."""
    for name in _MUST_AGREE + ("matrix",) * (first.model == "yuv"):
        if getattr(first, name) != getattr(second, name):
            raise FormatError(f"its inputs differ in {name}: {first}, and {second}")
    inputs: tuple[Operand, ...] = (first, second)
    if (first.subsampling, first.siting) != (second.subsampling, second.siting):
        inputs = tuple(map(full_chroma, inputs))
    return Tiled(format_of(inputs[0]), _blend, inputs=inputs, args=(amount,))
