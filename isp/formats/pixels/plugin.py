"""Pixel formats that a plugin adds."""

import operator
import re
from collections.abc import Sequence
from dataclasses import replace

from isp.base.errors import UsageError
from isp.formats.cfa import Pattern
from isp.formats.pixels.layout import BitField, Packing, PixelFormat
from isp.formats.pixels.layouts import interleaved
from isp.formats.pixels.lookup import pixel_format, register

_MAX_GROUP_BYTES = 16


def add_pixel_format(
    name: str,
    *,
    like: str,
    cfa: str | None = None,
    order: str | None = None,
    bits: Sequence[Sequence[tuple[int, int, int]]] | None = None,
    group_bytes: int | None = None,
) -> None:
    """Add a pixel format that is `like` a known one, except for what is given.

    `order` spells the elements of an interleaved format, such as `"GBRX"` or `"VYUY"`.

    `bits` packs a grey or Bayer format. It lists the 1, 2, 4 or 8 samples of a group, each as one
    or two `(offset, width, position)`: `width` bits from bit `offset` of the group go to bit
    `position` of the sample. Bit 0 is the lowest bit of the group's first byte. A group ends with
    its last byte in use, unless `group_bytes` says otherwise.
    """
    is_word = isinstance(name, str) and re.fullmatch(r"\w{1,64}", name, re.ASCII)
    if not is_word or re.search("_(high|low|be|le)$", name, re.IGNORECASE):
        raise UsageError(
            f"{name!r} cannot name a pixel format: use letters, digits and underscores, "
            "and do not end in _high, _low, _be or _le"
        )
    format = replace(pixel_format(like), name=name)
    if (cfa is not None or bits is not None) and format.model != "grey":
        raise UsageError(f"{name}: `cfa` and `bits` need a grey or Bayer format, not {like}")
    if cfa is not None:
        format = replace(format, cfa=str(Pattern.parse(cfa)), linear=True)
    if order is not None:
        format = _reordered(format, order.lower())
    if bits is not None:
        packing = _packing(format, bits, group_bytes)
        format = replace(format, dtype="u1", shift=0, packing=packing)
    register(format)


def _reordered(format: PixelFormat, letters: str) -> PixelFormat:
    wanted = "yuyv" if format.subsampling == (1, 2) else format.model
    channels = re.sub("[ax]", "", letters)
    alternates = wanted != "yuyv" or "yy" in (letters[::2], letters[1::2])
    rearranged = sorted(channels) == sorted(wanted) and alternates and len(letters) <= 4
    if len(format.planes) > 1 or not rearranged:
        raise UsageError(
            f"{format.name}: `order` rearranges the letters of an interleaved RGB or YUV format, "
            f"with X for padding, in up to four elements; {letters.upper()!r} does not"
        )
    return replace(format, planes=(interleaved(letters),))


def _packing(
    format: PixelFormat, bits: Sequence[Sequence[tuple[int, int, int]]], size: int | None
) -> Packing:
    try:
        fields = tuple(tuple(BitField(*map(operator.index, part)) for part in one) for one in bits)
    except TypeError:
        raise UsageError(f"{format.name}: `bits` holds (offset, width, position) triples") from None
    if len(fields) not in (1, 2, 4, 8) or format.is_float:
        raise UsageError(f"{format.name}: a group holds 1, 2, 4 or 8 whole-number samples")
    for index, sample in enumerate(fields):
        spans = sorted((part.position, part.position + part.width) for part in sample)
        edges = [0, *(edge for span in spans for edge in span), format.depth]
        sound = all(part.offset >= 0 and part.width > 0 for part in sample)
        if len(sample) > 2 or not sound or edges[::2] != edges[1::2]:
            raise UsageError(
                f"{format.name}: sample {index} needs one or two fields that together give "
                f"each of its {format.depth} bits once"
            )
    used = -(-max(part.offset + part.width for sample in fields for part in sample) // 8)
    size = used if size is None else size
    if not used <= size <= _MAX_GROUP_BYTES:
        raise UsageError(
            f"{format.name}: a group of {size} bytes must hold its fields ({used} bytes) "
            f"and be at most {_MAX_GROUP_BYTES}"
        )
    return Packing(len(fields), size, fields)
