"""The names that SDKs print, each with its layout and what else the name implies."""

from collections.abc import Iterator
from typing import Any

from isp.formats.cfa import BAYER

Alias = tuple[str, str, dict[str, Any]]

_SENSOR = {"linear": True}

# A layout, then its other names. libcamera, like DRM, lists a word's bits from the top, so its
# RGB888 is blue first in memory.
_PLAIN = {
    "grey8": "grey gray gray8 Y8 Y800",
    "grey_float": "grayf32 grayf32le",
    "rgb8": "rgb rgb24 RGB3 BGR888 RGB8Packed",
    "bgr8": "bgr bgr24 BGR3 RGB888 BGR8Packed",
    "rgba8": "rgba rgb0 rgbx RGBA32 RGBX32 AB24 XB24 ABGR8888 XBGR8888 RGBA8Packed",
    "bgra8": "bgra bgr0 bgrx ABGR32 XBGR32 AR24 XR24 ARGB8888 XRGB8888 BGRA8Packed",
    "argb8": "argb 0rgb ARGB32 XRGB32 BA24 BX24 BGRA8888 BGRX8888",
    "abgr8": "abgr 0bgr BGRA32 BGRX32 RA24 RX24 RGBA8888 RGBX8888",
    "rgb10": "RGB10Packed",
    "rgb12": "RGB12Packed",
    "bgr10": "BGR10Packed",
    "bgr12": "BGR12Packed",
    "rgb16": "BGR161616 RGB16Packed",
    "bgr16": "RGB161616",
    "rgb_float": "rgbf32le",
    "yuyv": "yuyv422 YUY2 YUNV",
    "uyvy": "uyvy422",
    "yvyu": "yvyu422",
    "yuv420p": "i420 IYUV YU12 YUV420",
    "yv12": "YVU420",
    "yuv422p": "i422 422P YU16 YUV422",
    "yuv444p": "i444 YU24 YUV444",
    "yuv420p10": "i010",
}

# GenICam's YUV is full-range BT.601, unless the name has a standard's number in it.
_GENICAM_YUV = {
    "yuyv": "YUV422_8 YUV422_YUYV_Packed YCbCr422_8",
    "uyvy": "YUV422_8_UYVY YUV422Packed YCbCr422_8_CbYCrY",
    "yuv8": "YCbCr8",
    "uyv8": "YUV8_UYV YUV444Packed YCbCr8_CbYCr",
    "nv12": "YCbCr420_8_YY_CbCr_Semiplanar",
    "nv21": "YCbCr420_8_YY_CrCb_Semiplanar",
    "nv16": "YCbCr422_8_YY_CbCr_Semiplanar",
    "nv61": "YCbCr422_8_YY_CrCb_Semiplanar",
}

# V4L2's four-letter codes, in the order of `BAYER`. Letter case tells pgAA from pGAA.
_BAYER_CODES = {
    "grey8": "RGGB GRBG GBRG BA81",
    "grey10": "RG10 BA10 GB10 BG10",
    "grey12": "RG12 BA12 GB12 BG12",
    "grey14": "RG14 GR14 GB14 BG14",
    "grey16": "RG16 GR16 GB16 BYR2",
    "grey10_mipi": "pRAA pgAA pGAA pBAA",
    "grey12_mipi": "pRCC pgCC pGCC pBCC",
    "grey14_mipi": "pREE pgEE pGEE pBEE",
}


def aliases() -> Iterator[Alias]:
    """Each name, the canonical name of its layout, and the fields that the name sets."""
    for layout, names in _PLAIN.items():
        yield from ((name, layout, {}) for name in names.split())
    yield from _sensors()
    yield from _ffmpeg()
    for layout, names in _GENICAM_YUV.items():
        yield from ((name, layout, {"matrix": "bt601", "range": "full"}) for name in names.split())
    for number in ("601", "709"):
        implied = {"matrix": f"bt{number}", "range": "limited"}
        yield f"YCbCr{number}_422_8", "yuyv", implied
        yield f"YCbCr{number}_422_8_CbYCrY", "uyvy", implied
        yield f"YCbCr{number}_8_CbYCr", "uyv8", implied


def four_letter_codes() -> list[str]:
    """The names that a V4L2 driver knows."""
    others = "YUYV YUY2 UYVY YVYU NV12 NV21 NV16 YU12 YV12 GREY Y10 Y12 Y14 Y16 Y10P RGB3 BGR3"
    return " ".join([others, *_BAYER_CODES.values()]).split()


def _sensors() -> Iterator[Alias]:
    # Each layout's ending in GenICam, then in V4L2 and libcamera.
    endings: list[tuple[str, str, tuple[str, ...]]]
    endings = [(f"grey{depth}", f"{depth}", (f"{depth}",)) for depth in (8, 10, 12, 14, 16, 20)]
    endings += [("grey24", "", ("24",)), ("grey24p", "24", ())]  # GenICam's fills three bytes
    for depth in (10, 12, 14, 20, 24):
        endings.append((f"grey{depth}_mipi", "", (f"{depth}P", f"{depth}_CSI2P")))
        endings.append((f"grey{depth}p", f"{depth}p", ()))
        yield f"RAW{depth}", f"grey{depth}_mipi", _SENSOR
        yield f"MIPI_RAW{depth}", f"grey{depth}_mipi", _SENSOR
    endings += [(f"grey{depth}_packed", f"{depth}Packed", ()) for depth in (10, 12)]
    yield from (("RAW8", "grey8", _SENSOR), ("RAW16", "grey16", _SENSOR))

    for layout, genicam, linux in endings:
        if genicam:
            yield f"Mono{genicam}", layout, _SENSOR
        for ending in linux:
            yield f"R{ending}", layout, _SENSOR
            if ending != "8":
                yield f"Y{ending}", layout, _SENSOR
        for pattern in BAYER:
            if genicam:
                yield f"Bayer{pattern[:2]}{genicam}", layout, _mosaic(pattern)
            yield from ((f"S{pattern}{ending}", layout, _mosaic(pattern)) for ending in linux)
    for layout, codes in _BAYER_CODES.items():
        for code, pattern in zip(codes.split(), BAYER, strict=True):
            yield code, layout, _mosaic(pattern)


def _ffmpeg() -> Iterator[Alias]:
    wide = {"rgb48": "rgb16", "bgr48": "bgr16", "rgba64": "rgba16", "bgra64": "bgra16"}
    wide |= {f"gray{depth}": f"grey{depth}" for depth in (9, 10, 12, 14, 16)}
    yield from ((name, layout, {}) for name, layout in wide.items())
    wide |= {name: name for name in ("p010", "p016", "p210", "p410", "y210")}
    for ratio in ("420", "422", "444"):
        yield f"yuvj{ratio}p", f"yuv{ratio}p", {"matrix": "bt601", "range": "full"}
        wide |= {f"yuv{ratio}p{depth}": f"yuv{ratio}p{depth}" for depth in (10, 12, 16)}
    for name, layout in wide.items():
        yield f"{name}le", layout, {}
        yield f"{name}be", f"{layout}_be", {}
    for pattern in BAYER:
        for ending, layout in (("8", "8"), ("16", "16"), ("16le", "16"), ("16be", "16_be")):
            yield f"bayer_{pattern.lower()}{ending}", f"grey{layout}", _mosaic(pattern)


def _mosaic(pattern: str) -> dict[str, Any]:
    return {"cfa": pattern, "linear": True}
