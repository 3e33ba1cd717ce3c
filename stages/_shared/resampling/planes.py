"""Resample each plane from its own samples, so that subsampled chroma is filtered only once."""

from collections.abc import Callable
from typing import TypeAlias

from isp.contract.steps import Operand, Stack, View, channels, format_of
from isp.formats.format import Format
from isp.stages._shared.chroma import held, picked
from isp.stages._shared.resampling.taps import Axes, Axis
from isp.stages._shared.transfer import encoded, linear
from isp.stages._shared.yuv import as_rgb, as_yuv
from isp.stages.crop import crop

Method: TypeAlias = Callable[[Operand, Axes], Operand]


def shown(source: Format) -> Operand:
    """The part of the picture that its file asks to show."""
    return crop(source) if source.crop else source


def axes_between(source: Format, result: Format) -> Axes:
    return Axis.between(source.height, result.height), Axis.between(source.width, result.width)


def _chroma_axis(luma: Axis, source_block: int, block: int, centred: bool) -> Axis:
    """From one sample in each `source_block` of pixels to one in each `block`."""
    source_offset, offset = ((source_block - 1) / 2, (block - 1) / 2) if centred else (0, 0)
    start = (luma.start + offset * luma.step - source_offset) / source_block
    sizes = -(-luma.source_size // source_block), -(-luma.size // block)
    return Axis(*sizes, start, luma.step * block / source_block)


def with_chroma(luma: Operand, source: Operand, result: Format, method: Method) -> Stack:
    """The new luma, and the source's chroma at its size. Shrinking keeps all that chroma has."""
    format = format_of(source)
    shrinks = result.width < format.width or result.height < format.height
    result = result.replace(subsampling=(1, 1) if shrinks else format.subsampling)
    centred = format.siting != "top_left", format.siting == "center"
    rows, columns = map(
        _chroma_axis, axes_between(format, result), format.subsampling, result.subsampling, centred
    )
    planes: list[Operand] = [channels(source, channel) for channel in (1, 2)]
    if format.subsampling != (1, 1):
        planes = [picked(plane, format.subsampling[0]) for plane in planes]
    return Stack(result, (luma, *(held(method(each, (rows, columns)), result) for each in planes)))


def each_plane(source: Operand, result: Format, method: Method) -> Operand:
    format = format_of(source)
    axes = axes_between(format, result)
    if format.subsampling == (1, 1):
        return View(result, method(source, axes))
    return with_chroma(method(channels(source, 0), axes), source, result, method)


def in_linear_light(source: Operand, work: Callable[[Operand], Operand]) -> Operand:
    """Undo the transfer curve, do the work, and return to the source's curve and colour model."""
    format = format_of(source)
    if format.model != "yuv":
        return encoded(work(linear(source)), format.transfer)
    return as_yuv(encoded(work(linear(as_rgb(source))), format.transfer))
