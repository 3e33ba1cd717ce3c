"""DNG files built with tifffile from the tag numbers, sharing no code with the reader."""

import struct

import numpy as np
import tifffile

XYZ_TO_SRGB = np.array(
    [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]]
)
# name: number, and TIFF type (1 byte, 2 text, 3 short, 4 long, 5 and 10 ratios, 7 bytes, 11 float,
# 12 double)
TAGS = {
    "Make": (271, 2),
    "Model": (272, 2),
    "Orientation": (274, 3),
    "CFARepeatPatternDim": (33421, 3),
    "CFAPattern": (33422, 1),
    "ExposureTime": (33434, 5),
    "ISOSpeedRatings": (34855, 3),
    "DNGVersion": (50706, 1),
    "CFAPlaneColor": (50710, 1),
    "CFALayout": (50711, 3),
    "LinearizationTable": (50712, 3),
    "BlackLevelRepeatDim": (50713, 3),
    "BlackLevel": (50714, 5),
    "BlackLevelDeltaH": (50715, 10),
    "BlackLevelDeltaV": (50716, 10),
    "WhiteLevel": (50717, 4),
    "DefaultScale": (50718, 5),
    "DefaultCropOrigin": (50719, 4),
    "DefaultCropSize": (50720, 4),
    "ColorMatrix1": (50721, 10),
    "ColorMatrix2": (50722, 10),
    "CameraCalibration1": (50723, 10),
    "CameraCalibration2": (50724, 10),
    "AnalogBalance": (50727, 5),
    "AsShotNeutral": (50728, 5),
    "AsShotWhiteXY": (50729, 5),
    "BaselineExposure": (50730, 10),
    "CalibrationIlluminant1": (50778, 3),
    "CalibrationIlluminant2": (50779, 3),
    "ActiveArea": (50829, 4),
    "CameraCalibrationSignature": (50931, 2),
    "ForwardMatrix1": (50964, 10),
    "SubTileBlockSize": (50974, 3),
    "RowInterleaveFactor": (50975, 3),
    "ColumnInterleaveFactor": (52547, 3),
    "OpcodeList1": (51008, 7),
    "OpcodeList2": (51009, 7),
    "OpcodeList3": (51022, 7),
    "NoiseProfile": (51041, 12),
    "DefaultUserCrop": (51125, 5),
    "ProfileHueSatMapDims": (50937, 4),
    "ProfileHueSatMapData1": (50938, 11),
    "ProfileHueSatMapData2": (50939, 11),
    "ProfileToneCurve": (50940, 11),
    "ProfileLookTableDims": (50981, 4),
    "ProfileLookTableData": (50982, 11),
    "ProfileLookTableEncoding": (51108, 4),
    "ProfileGainTableMap": (52525, 7),
    "ProfileGainTableMap2": (52544, 7),
    "RGBTables": (52543, 7),
}
USUAL = {
    "Make": "Test",
    "Model": "Bench",
    "DNGVersion": (1, 4, 0, 0),
    "ColorMatrix1": XYZ_TO_SRGB,
    "CalibrationIlluminant1": 21,
    "AsShotNeutral": (1, 1, 1),
}
RGGB = {"CFARepeatPatternDim": (2, 2), "CFAPattern": (0, 1, 1, 2)}


def dng(path, pixels, *, linear=False, options=None, **tags):
    """An RGGB mosaic unless told otherwise, whose camera is sRGB. A tag set to None is left out."""
    linear = linear or pixels.ndim == 3
    extra = []
    for name, value in (USUAL | ({} if linear else RGGB) | tags).items():
        if value is None:
            continue
        code, kind = TAGS[name]
        if kind not in (2, 7):
            value = np.ravel(value).tolist()
        count = len(value)
        if kind in (5, 10):
            value = [part for each in value for part in (round(each * 100_000), 100_000)]
        extra.append((code, kind, count, value, True))
    tifffile.imwrite(
        path,
        pixels,
        photometric="rgb" if pixels.ndim == 3 else "minisblack",
        planarconfig="contig" if pixels.ndim == 3 else None,
        extrasamples=(),
        extratags=extra,
        metadata=None,
        subfiletype=0,
        **(options or {}),
    )
    with tifffile.TiffFile(path, mode="r+") as file:  # it will not write one-channel linear raw
        file.pages.first.tags["PhotometricInterpretation"].overwrite(34892 if linear else 32803)
    return path


def overwrite(path, **tags):
    with tifffile.TiffFile(path, mode="r+") as file:
        for name, value in tags.items():
            file.pages.first.tags[name].overwrite(value)
    return path


def recoded(path, pixels, encode, *, rows=None, tile=None, tags=None, **changes):
    """A DNG whose strips or tiles are `encode(part)`, with `changes` to the tags that say so."""
    options = {"tile": tile} if tile else {"rowsperstrip": rows or len(pixels)}
    options |= {"compression": "zlib", "predictor": "Predictor" in changes}  # to have the tags
    dng(path, pixels, options=options, **tags or {})
    down, across = tile or (rows or len(pixels), pixels.shape[1])
    if tile:
        spare = (0, -len(pixels) % down), (0, -pixels.shape[1] % across), (0, 0)
        pixels = np.pad(pixels, spare[: pixels.ndim])
    offsets, counts = [], []
    with path.open("ab") as file:
        for top in range(0, len(pixels), down):
            for left in range(0, pixels.shape[1], across):
                offsets.append(file.tell())
                part = pixels[top : top + down, left : left + across]
                counts.append(file.write(encode(np.ascontiguousarray(part))))
    kind = "Tile" if tile else "Strip"
    return overwrite(path, **{f"{kind}Offsets": offsets, f"{kind}ByteCounts": counts}, **changes)


def gain_table(gains, weights, origin=(0, 0), spacing=(1, 1), more=b""):
    """A ProfileGainTableMap, or with `more` of a header, a ProfileGainTableMap2."""
    rows, columns, levels = gains.shape
    head = struct.pack("<2I4dI5f", rows, columns, *spacing, *origin, levels, *weights)
    return head + more + gains.tobytes()


def opcode_list(*opcodes):
    return struct.pack(">I", len(opcodes)) + b"".join(
        struct.pack(">I4BII", code, 1, 3, 0, 0, 0, len(data)) + data for code, data in opcodes
    )


def gain_map_opcode(gains, area, *, pitch=(1, 1), plane=0, planes=1, origin=(0, 0), spacing=None):
    """`area` is top, left, bottom, right. The grid spans the picture unless told otherwise."""
    gains = np.atleast_3d(gains)
    rows, columns, map_planes = gains.shape
    spacing = spacing or (1 / max(rows - 1, 1), 1 / max(columns - 1, 1))
    head = (*area, plane, planes, *pitch, rows, columns, *spacing, *origin, map_planes)
    return 9, struct.pack(">10I4dI", *head) + gains.astype(">f4").tobytes()


def warp_opcode(coefficients, center_x=0.5, center_y=0.5):
    values = [*np.ravel(coefficients), center_x, center_y]
    return 1, struct.pack(f">I{len(values)}d", len(coefficients), *values)


def vignette_opcode(k, center_x=0.5, center_y=0.5):
    return 3, struct.pack(">7d", *k, center_x, center_y)
