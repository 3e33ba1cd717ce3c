"""The Exif tags that describe a shot, to and from `Metadata.exif`.

Tags that describe the stored pixels are left out, since developing changes those; so are maker
notes, whose offsets break when they move.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from isp import __version__
from isp.formats.tiff import Directory, Type
from isp.io.stills.exif.fields import Field, Fields, field

ORIENTATION = 274
_X_RESOLUTION, _Y_RESOLUTION, _RESOLUTION_UNIT, _SOFTWARE = 282, 283, 296, 305
_INCHES = 2
_EXIF_DIRECTORY, _GPS_DIRECTORY = 34665, 34853
_EXIF_VERSION, _FLASHPIX_VERSION, _COLOR_SPACE = 36864, 40960, 40961
_YCBCR_POSITIONING, _COMPONENTS, _WIDTH, _HEIGHT = 531, 37121, 40962, 40963
_INTEROPERABILITY_DIRECTORY, _INTEROPERABILITY_INDEX = 40965, 1
_SRGB, _UNCALIBRATED = 1, 0xFFFF
MAX_TAG_BYTES = 2000  # so that the whole record always fits JPEG's 64 KiB segment

_Table = dict[str, tuple[int, Type]]


def _table(**by_type: dict[str, int]) -> _Table:
    return {name: (code, Type[kind]) for kind in by_type for name, code in by_type[kind].items()}


# fmt: off
_MAIN = _table(
    ASCII={
        "ImageDescription": 270, "Make": 271, "Model": 272, "DateTime": 306, "Artist": 315,
        "Copyright": 33432,
    },
    SHORT={"Rating": 18246},
)
_SHOT = _table(
    ASCII={
        "DateTimeOriginal": 36867, "DateTimeDigitized": 36868, "OffsetTime": 36880,
        "OffsetTimeOriginal": 36881, "OffsetTimeDigitized": 36882, "SubSecTime": 37520,
        "SubSecTimeOriginal": 37521, "SubSecTimeDigitized": 37522, "ImageUniqueID": 42016,
        "CameraOwnerName": 42032, "BodySerialNumber": 42033, "LensMake": 42035,
        "LensModel": 42036, "LensSerialNumber": 42037,
    },
    SHORT={
        "ExposureProgram": 34850, "ISOSpeedRatings": 34855, "SensitivityType": 34864,
        "MeteringMode": 37383, "LightSource": 37384, "Flash": 37385, "SensingMethod": 41495,
        "ExposureMode": 41986, "WhiteBalance": 41987, "FocalLengthIn35mmFilm": 41989,
        "SceneCaptureType": 41990, "GainControl": 41991, "SubjectDistanceRange": 41996,
    },
    LONG={"RecommendedExposureIndex": 34866, "ISOSpeed": 34867},
    RATIONAL={
        "ExposureTime": 33434, "FNumber": 33437, "ApertureValue": 37378,
        "MaxApertureValue": 37381, "SubjectDistance": 37382, "FocalLength": 37386,
        "ExposureIndex": 41493, "DigitalZoomRatio": 41988, "LensSpecification": 42034,
    },
    SRATIONAL={"ShutterSpeedValue": 37377, "BrightnessValue": 37379, "ExposureBiasValue": 37380},
    UNDEFINED={"UserComment": 37510},
)
_GPS = _table(
    BYTE={"GPSVersionID": 0, "GPSAltitudeRef": 5},
    ASCII={
        "GPSLatitudeRef": 1, "GPSLongitudeRef": 3, "GPSSatellites": 8, "GPSStatus": 9,
        "GPSMeasureMode": 10, "GPSSpeedRef": 12, "GPSTrackRef": 14, "GPSImgDirectionRef": 16,
        "GPSMapDatum": 18, "GPSDestBearingRef": 23, "GPSDateStamp": 29,
    },
    RATIONAL={
        "GPSLatitude": 2, "GPSLongitude": 4, "GPSAltitude": 6, "GPSTimeStamp": 7, "GPSDOP": 11,
        "GPSSpeed": 13, "GPSTrack": 15, "GPSImgDirection": 17, "GPSDestBearing": 24,
        "GPSHPositioningError": 31,
    },
    UNDEFINED={"GPSProcessingMethod": 27, "GPSAreaInformation": 28},
)
# fmt: on

# Cameras write 0 for these when they do not know.
_NEVER_ZERO = {"ExposureTime", "FNumber", "FocalLength", "FocalLengthIn35mmFilm", "ISOSpeedRatings"}


def read_record(
    main: Directory, shot: Directory | None = None, gps: Directory | None = None
) -> dict[str, Any]:
    """The tags under a first directory. CR3 keeps the other two apart, and passes them."""
    return {
        **_read(main, _MAIN | _SHOT),  # TIFF/EP puts the exposure in the first directory
        **_read(shot or main.child(_EXIF_DIRECTORY), _SHOT),
        **_read(gps or main.child(_GPS_DIRECTORY), _GPS),
    }


def exposure_of(record: Mapping[str, Any]) -> dict[str, float]:
    """`exposure_time` and `gain`, where the record has them. ISO 100 counts as a gain of 1."""

    def first(name: str) -> float:
        value = record.get(name, 0)
        return float(value[0] if isinstance(value, tuple) else value)

    iso = first("ISOSpeedRatings")
    if iso in (0, 0xFFFF):  # higher speeds need the longer tags
        iso = first("RecommendedExposureIndex") or first("ISOSpeed") or iso
    found = {"exposure_time": first("ExposureTime"), "gain": iso / 100}
    return {name: value for name, value in found.items() if value > 0}


def read_orientation(main: Directory) -> int:
    code = main.integer(ORIENTATION)
    return code if 1 <= code <= 8 else 1


def says_adobe_rgb(main: Directory) -> bool:
    """Cameras mark Adobe RGB by the name of a rule in the DCF standard, and embed no profile."""
    shot = main.child(_EXIF_DIRECTORY)
    rule = shot.child(_INTEROPERABILITY_DIRECTORY).text(_INTEROPERABILITY_INDEX)
    return rule == "R03" and shot.integer(_COLOR_SPACE) != _SRGB


def _read(directory: Directory, table: _Table) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for name, (code, kind) in table.items():
        data = directory.data(code)
        if not 0 < len(data) <= MAX_TAG_BYTES:
            continue
        if kind == Type.UNDEFINED:
            # UTF-16 is in the file's byte order, and ours is always little-endian.
            if data.startswith(b"UNICODE\0") and directory.tiff.order == ">":
                data = data[:8] + data[8:].decode("utf-16-be", "replace").encode("utf-16-le")
            if data[8:].strip(b"\0 "):
                record[name] = data
        elif kind == Type.ASCII:
            if text := directory.text(code):
                record[name] = text
        elif (values := directory.numbers(code)) and (values[0] or name not in _NEVER_ZERO):
            record[name] = values[0] if len(values) == 1 else values
    return record


def record_fields(
    record: Mapping[str, Any], *, gps: bool, srgb: bool, orientation: int = 1
) -> dict[int, Field | Fields]:
    """A first directory that holds the record. Unknown names and unfit values are left out."""
    fields: dict[int, Field | Fields] = {
        ORIENTATION: field(Type.SHORT, orientation),
        _X_RESOLUTION: field(Type.RATIONAL, 300),
        _Y_RESOLUTION: field(Type.RATIONAL, 300),
        _RESOLUTION_UNIT: field(Type.SHORT, _INCHES),
        _SOFTWARE: field(Type.ASCII, f"isp {__version__}"),
        _EXIF_DIRECTORY: {
            _EXIF_VERSION: field(Type.UNDEFINED, b"0232"),
            _FLASHPIX_VERSION: field(Type.UNDEFINED, b"0100"),
            _COLOR_SPACE: field(Type.SHORT, _SRGB if srgb else _UNCALIBRATED),
            **_fields(record, _SHOT),
        },
    }
    fields.update(_fields(record, _MAIN))
    if gps and (place := _fields(record, _GPS)):
        fields[_GPS_DIRECTORY] = {0: field(Type.BYTE, (2, 3, 0, 0)), **place}
    return fields


def for_jpeg(fields: Fields, shape: tuple[int, ...]) -> Fields:
    """With the tags that Exif requires of a JPEG alone."""
    shot = fields[_EXIF_DIRECTORY]
    assert not isinstance(shot, Field)
    return {
        **fields,
        _YCBCR_POSITIONING: field(Type.SHORT, 1),  # centred
        _EXIF_DIRECTORY: {
            **shot,
            _COMPONENTS: field(Type.UNDEFINED, (1, 2, 3, 0) if len(shape) == 3 else (1, 0, 0, 0)),
            _WIDTH: field(Type.LONG, shape[1]),
            _HEIGHT: field(Type.LONG, shape[0]),
        },
    }


def _fields(record: Mapping[str, Any], table: _Table) -> dict[int, Field]:
    fields, room = {}, 10 * MAX_TAG_BYTES
    for name, (code, kind) in table.items():
        if (value := record.get(name)) is None:
            continue
        if name == "ISOSpeedRatings" and isinstance(value, int | float):
            value = min(value, 0xFFFF)  # as the standard asks
        with suppress(ValueError):
            packed = field(kind, value)
            if 0 < len(packed.data) <= min(room, MAX_TAG_BYTES + 1):
                fields[code] = packed
                room -= len(packed.data)
    return fields
