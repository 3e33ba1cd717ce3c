"""Raw containers built by hand around Pillow's Exif. They hold tags and no sensor data."""

import io
import struct

from PIL import Image
from PIL.TiffImagePlugin import IFDRational as Ratio

SHOT = {
    "Make": "Maker",
    "Model": "M5",
    "ExposureTime": 0.004,
    "FNumber": 2.8,
    "ISOSpeedRatings": 400,
    "ExposureBiasValue": -0.5,
    "FocalLength": 35,
    "LensModel": "35mm F2",
    "GPSLatitudeRef": "S",
    "GPSLatitude": (33, 51, 24.5),
}
_MAIN = {271: "Maker", 272: "M5"}
_EXIF = {33434: Ratio(1, 250), 33437: Ratio(28, 10), 34855: 400, 37380: Ratio(-1, 2)}
_EXIF |= {37386: Ratio(35), 42036: "35mm F2"}
_GPS = {1: "S", 2: (Ratio(33), Ratio(51), Ratio(49, 2))}


def pillow_exif(order="<", tags=None):
    exif = Image.Exif()
    exif.endian = order
    exif.update(tags or {**_MAIN, 34665: _EXIF, 34853: _GPS})
    return exif


def _tiff(tags=None):
    return pillow_exif("<", tags).tobytes()[6:]


def _box(name, content):
    return struct.pack(">I4s", 8 + len(content), name) + content


def cr3(long_size=False):
    parts = _box(b"CNCV", b"CanonCR3_001/00.09.00/00.00.00") + _box(b"CMT1", _tiff(_MAIN))
    parts += _box(b"CMT2", _tiff(_EXIF)) + _box(b"CMT4", _tiff(_GPS))
    canon = _box(b"uuid", bytes.fromhex("85c0b687820f11e08111f4ce462b6a48") + parts)
    movie = _box(b"moov", canon)
    if long_size:
        movie = struct.pack(">I4sQ", 1, b"moov", 16 + len(canon)) + canon
    return _box(b"ftyp", b"crx \0\0\0\1crx isom") + movie


def raf():
    jpeg = io.BytesIO()
    Image.new("L", (8, 8)).save(jpeg, "JPEG", exif=pillow_exif())
    head = b"FUJIFILMCCD-RAW 0201FF000000" + b"M5".ljust(32, b"\0") + b"0100".ljust(24, b"\0")
    return (head + struct.pack(">II", 148, jpeg.tell())).ljust(148, b"\0") + jpeg.getvalue()


def mrw():
    blocks = b"\0PRD" + struct.pack(">I", 4) + bytes(4)
    blocks += b"\0TTW" + struct.pack(">I", len(_tiff())) + _tiff()
    return b"\0MRM" + struct.pack(">I", len(blocks)) + blocks


def orf():
    return b"IIRO" + _tiff()[4:]


def cr2(tag=0x4018, values=(20, 0, 0, 1, 0)):
    """With one list of 32-bit numbers in Canon's note: by default, highlight tone priority."""
    entry = struct.Struct("<HHII")
    main = b"\2\0" + entry.pack(271, 2, 6, 38) + entry.pack(34665, 4, 1, 44) + bytes(4)
    shot = b"\1\0" + entry.pack(37500, 7, 18, 62) + bytes(4)
    note = b"\1\0" + entry.pack(tag, 4, len(values), 80) + bytes(4)
    numbers = struct.pack(f"<{len(values)}i", *values)
    return b"II*\0\x08\0\0\0" + main + b"Canon\0" + shot + note + numbers


def iiq():
    entries = struct.pack("<12I", 0x21D, 4, 4, 1024, 0x222, 4, 4, 9, 0x223, 2, 8, 72)
    return b"IIIICwaR" + struct.pack("<4I", 16, 0, 3, 0) + entries + bytes(8)


CONTAINERS = {"cr3": cr3, "raf": raf, "mrw": mrw, "orf": orf}
