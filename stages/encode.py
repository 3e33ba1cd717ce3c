"""The `encode` stage."""

from collections.abc import Sequence
from typing import Annotated

from isp.color.spaces import SPACES
from isp.color.transfer import TRANSFERS
from isp.declaration import stage
from isp.errors import FormatError, PipelineError
from isp.format import Format, Matrix, Range, Siting
from isp.parameters import Param
from isp.pixel_formats import FILLER, PixelFormat, Plane, pixel_format
from isp.stages._chroma import chroma_samples, picked
from isp.stages._mixing import mixed
from isp.stages._packing import ELEMENTS, curve_writer, float_writer, integer_writer
from isp.stages._transfer import QUICK_CURVES, encoded, encoded_and_mixed, quick_curve
from isp.stages._yuv import as_rgb, as_yuv, stored_levels, yuv_matrix
from isp.steps import Source, Stack, Tiled, channels, format_of

_FOUR_FLOATS = PixelFormat("four_floats", "rgb", "<f4", 32, (Plane((0, 1, 2, 3)),))


def _layout_name(name: str) -> str:
    """`source`, `float`, or any name of a pixel format that can be written."""
    if name.casefold() in ("source", "float"):
        return name.casefold()
    storage = pixel_format(name)
    if storage.packing:
        raise PipelineError(f"{name} is packed, and can only be read; try grey{storage.depth}")
    return name


@stage
def encode(
    source: Format,
    *,
    format: Annotated[
        str,
        Param(
            "A pixel format; `source` for the input's; `float` for the values as they are.",
            check=_layout_name,
        ),
    ] = "rgb8",
    transfer: Annotated[
        str | None,
        Param("By default, linear input gets its space's curve.", choices=lambda: list(TRANSFERS)),
    ] = None,
    matrix: Annotated[Matrix | None, Param("For YUV: the source's, or else BT.709.")] = None,
    range: Annotated[Range | None, Param("For YUV: the source's, or else limited.")] = None,
    siting: Annotated[Siting | None, Param("For YUV: the source's, or else left.")] = None,
) -> Stack:
    """Apply the transfer curve, change the colour model, subsample and pack."""
    storage = _storage(source, format)
    if transfer is None:
        keeps_values = format == "float" or source.transfer != "linear" or source.cfa is not None
        space = SPACES.get(source.primaries, SPACES["srgb"])
        transfer = source.transfer if keeps_values else space.transfer
    result = source.replace(
        storage=storage,
        channels=storage.channels,
        model="mosaic" if source.cfa else storage.model,
        transfer=transfer,
        rendered=source.rendered or transfer != "linear",
        subsampling=storage.subsampling,
        matrix=None,
        range=None,
        siting=None,
        moved=False,
    )
    if format == "float" and transfer == source.transfer and source.model != "yuv":
        return _pack(result, [channels(source, each) for each in _numbers(source)])
    source.require(
        model=("grey", "rgb", "yuv", "mosaic")
        if storage.model == "grey"
        else ("rgb", "grey", "yuv")
    )
    if source.channels > 3:
        raise FormatError(f"needs three colours, but got {source.channels}; insert color before it")
    if storage.model == "yuv":
        tags = {
            "range": range or source.range or "limited",
            "siting": siting or source.siting or "left",
        }
        return _yuv(source, result.replace(matrix=matrix or source.matrix or "bt709", **tags))
    return _rgb(source, result) if storage.model == "rgb" else _grey(source, result)


def _numbers(format: Format) -> range:
    return range(format.channels)


def _storage(source: Format, name: str) -> PixelFormat:
    if name == "float":
        if source.channels not in (1, 3, 4):
            raise FormatError(f"a frame holds 1, 3 or 4 channels, not {source.channels}")
        family = "grey" if source.channels == 1 else "yuv" if source.model == "yuv" else "rgb"
        return _FOUR_FLOATS if source.channels == 4 else pixel_format(f"{family}_float").layout
    if name != "source":
        return pixel_format(name).layout
    storage = source.source_storage or pixel_format("rgb8")
    if storage.model == "grey" and source.channels > 1:  # a mosaic that has been developed
        return pixel_format("rgb8" if storage.depth <= 8 else "rgb16").layout
    return pixel_format(f"grey{storage.depth}").layout if storage.packing else storage


def _with_curve(source: Source, result: Format) -> Source:
    if format_of(source).transfer == result.transfer:
        return source
    assert result.storage is not None
    picture = as_rgb(source) if format_of(source).model == "yuv" else source
    return encoded(picture, result.transfer, for_8_bits=result.storage.depth <= 8)


def _takes_quick_curve(source: Format, result: Format) -> bool:
    assert result.storage is not None
    return (
        source.transfer == "linear"
        and result.storage.depth == 8
        and result.transfer in QUICK_CURVES
    )


def _rgb(source: Format, result: Format) -> Stack:
    while_packing = _takes_quick_curve(source, result)
    picture = as_rgb(source if while_packing else _with_curve(source, result))
    return _pack(result, [channels(picture, each) for each in (0, 1, 2)], while_packing)


def _grey(source: Format, result: Format) -> Stack:
    picture = _with_curve(source, result)
    if format_of(picture).model == "rgb":
        picture = mixed(picture, yuv_matrix(source.matrix)[0], source.data())
    return _pack(result, [channels(picture, 0)])


def _yuv(source: Format, result: Format) -> Stack:
    picture: Source
    if source.model == "rgb" and _takes_quick_curve(source, result):
        yuv = result.replace(storage=None, subsampling=(1, 1))
        picture = encoded_and_mixed(source, yuv_matrix(result.matrix), yuv)
    else:
        picture = as_yuv(_with_curve(source, result), result.matrix)
    chroma = chroma_samples(picture, result.subsampling, result.siting or "left")
    return _pack(result, [channels(picture, 0), *chroma])


def _pack(result: Format, planes: Sequence[Source], with_curve: bool = False) -> Stack:
    """Write each channel's samples into the stored planes."""
    storage = result.storage
    assert storage is not None
    by_channel = [(0.0, storage.largest)] * len(planes)
    if storage.model == "yuv":
        by_channel = stored_levels(storage, result.range)
    parts = []
    for plane in storage.planes:
        elements = [planes[max(channel, 0)] for channel in plane.order]
        if plane.order.count(0) == 2:  # two pixels' luma in one group, as in YUYV
            first = plane.order.index(0)
            elements[first] = picked(planes[0], rows=1)
            elements[plane.order.index(0, first + 1)] = picked(planes[0], rows=1, odd=True)
        levels = [
            (storage.largest, 0.0) if each == FILLER else by_channel[each] for each in plane.order
        ]
        count, spare = len(elements), ELEMENTS - len(elements)
        size = result.data(count, scale=(plane.rows, plane.columns))
        inputs = (*elements, *elements[:1] * spare)
        if storage.is_float:
            writer = float_writer(storage.dtype, count, FILLER in plane.order)
            parts.append(Tiled(size, writer, inputs=inputs))
        elif with_curve:
            writer = curve_writer(count, (*plane.order, FILLER).index(FILLER))
            curve = quick_curve(result.transfer).scaled(0.5, storage.largest)  # the half rounds
            parts.append(Tiled(size, writer, inputs=inputs, args=(curve,)))
        else:
            writer = integer_writer(storage.dtype, count, storage.shift)
            args = (*levels, *levels[:1] * spare), storage.largest
            parts.append(Tiled(size, writer, inputs=inputs, args=args))
    return Stack(result, tuple(parts))
