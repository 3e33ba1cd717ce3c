"""The `encode` stage."""

from typing import Annotated

from isp.base.errors import FormatError, PipelineError
from isp.color.high_range import HIGH_RANGE
from isp.color.spaces import space_or_srgb
from isp.color.transfer import TRANSFERS
from isp.color.yuv import yuv_matrix
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Operand, Stack, channels, format_of
from isp.formats.format import Format, Matrix, Range, Siting
from isp.formats.pixels import PixelFormat, Plane, pixel_format
from isp.stages._shared.chroma import chroma_samples
from isp.stages._shared.mixing import mixed
from isp.stages._shared.transfer import QUICK_CURVES, encoded, encoded_and_mixed, with_gamma
from isp.stages._shared.yuv import as_rgb, as_yuv
from isp.stages.encode._packing import packed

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
    matrix: Annotated[
        Matrix | None, Param("For YUV: the source's, or else BT.709 or 2020.")
    ] = None,
    range: Annotated[Range | None, Param("For YUV: the source's, or else limited.")] = None,
    siting: Annotated[Siting | None, Param("For YUV: the source's, or else left.")] = None,
    gamma: Annotated[
        float | None,
        Param("A plain power curve in place of `transfer`, which stays the tag.", min=0.1, max=10),
    ] = None,
) -> Stack:
    """Apply the transfer curve, change the colour model, subsample and pack."""
    storage = _storage(source, format)
    if transfer is None:
        keeps_values = format == "float" or source.transfer != "linear" or source.cfa is not None
        space = space_or_srgb(source.primaries)
        transfer = source.transfer if keeps_values else space.transfer
    picture: Operand = source
    if gamma is not None:
        picture = with_gamma(as_rgb(source) if source.model == "yuv" else source, gamma, transfer)
    result = source.replace(
        storage=storage,
        channels=storage.channels,
        model="mosaic" if source.cfa else storage.model,
        transfer=transfer,
        rendered=source.rendered or transfer != "linear",
        subsampling=storage.subsampling,
        enlarged=1,
        matrix=None,
        range=None,
        siting=None,
        moved=False,
    )
    if format == "float" and transfer == format_of(picture).transfer and source.model != "yuv":
        return packed(result, _planes(picture))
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
        usual = "bt2020" if transfer in HIGH_RANGE else "bt709"
        return _yuv(picture, result.replace(matrix=matrix or source.matrix or usual, **tags))
    return _rgb(picture, result) if storage.model == "rgb" else _grey(picture, result)


def _planes(source: Operand) -> list[Operand]:
    return [channels(source, each) for each in range(format_of(source).channels)]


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


def _with_curve(source: Operand, result: Format) -> Operand:
    if format_of(source).transfer == result.transfer:
        return source
    assert result.storage is not None
    picture = as_rgb(source) if format_of(source).model == "yuv" else source
    return encoded(picture, result.transfer, for_8_bits=result.storage.depth <= 8)


def _takes_quick_curve(source: Operand, result: Format) -> bool:
    assert result.storage is not None
    return (
        format_of(source).transfer == "linear"
        and result.storage.depth == 8
        and result.transfer in QUICK_CURVES
    )


def _rgb(source: Operand, result: Format) -> Stack:
    while_packing = _takes_quick_curve(source, result)
    picture = as_rgb(source if while_packing else _with_curve(source, result))
    return packed(result, _planes(picture), while_packing)


def _grey(source: Operand, result: Format) -> Stack:
    picture = _with_curve(source, result)
    if format_of(picture).model == "rgb":
        picture = mixed(picture, yuv_matrix(format_of(source).matrix)[0], result.data())
    return packed(result, [channels(picture, 0)])


def _yuv(source: Operand, result: Format) -> Stack:
    picture: Operand
    if format_of(source).model == "rgb" and _takes_quick_curve(source, result):
        yuv = result.replace(storage=None, subsampling=(1, 1))
        picture = encoded_and_mixed(source, yuv_matrix(result.matrix), yuv)
    else:
        picture = as_yuv(_with_curve(source, result), result.matrix)
    chroma = chroma_samples(picture, result.subsampling, result.siting or "left")
    return packed(result, [channels(picture, 0), *chroma])
