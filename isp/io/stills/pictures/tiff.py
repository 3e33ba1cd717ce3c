"""TIFF pictures. They are written uncompressed, with the Exif directories that libraries omit."""

import logging
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import InputError, OutputError
from isp.base.extras import import_opencv
from isp.base.limits import check_size
from isp.formats.tiff import Directory, Tiff, Type
from isp.formats.tiff_tags import DEFLATE, FLOAT, UNCOMPRESSED, UNSIGNED, Tag, bytes_needed
from isp.io.stills.exif.fields import field, serialize
from isp.io.stills.exif.record import read_orientation, read_record
from isp.io.stills.exif.xmp import unpack_pipeline
from isp.io.stills.pictures.picture import LATER_FRAMES, Decoded, Outgoing
from isp.io.stills.quiet import quiet_c_stderr

_WHITE_IS_ZERO, _GREY, _RGB = 0, 1, 2
_STRIP_BYTES = 1 << 20

# Without a handler, its remarks on a damaged file would be printed beside our error.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def read(file: BinaryIO) -> Decoded:
    tiff = Tiff(file)
    main = tiff.first
    if Tag.ImageWidth not in main or bytes_needed(main) > tiff.size:
        raise InputError("the file is truncated or damaged")
    check_size(main.integer(Tag.ImageWidth), main.integer(Tag.ImageLength))
    if (samples := main.integer(Tag.SamplesPerPixel, 1)) > 5:
        raise InputError(f"a TIFF with {samples} samples a pixel is not supported")
    bits = main.integer(Tag.BitsPerSample)
    plain = (
        bits == 8
        and main.integer(Tag.PhotometricInterpretation) in (_GREY, _RGB)
        and main.integer(Tag.Compression, UNCOMPRESSED) in (UNCOMPRESSED, DEFLATE)
    )
    decoded = _by_tifffile(file, main) if bits > 8 or plain else _by_pillow(file)
    decoded.record, decoded.pipeline = read_record(main), unpack_pipeline(main.data(Tag.XMP))
    later = Directory(tiff, main.next)
    if Tag.ImageWidth in later and not later.integer(Tag.NewSubfileType) & 1:  # not a thumbnail
        decoded.skipped.append(LATER_FRAMES)
    return decoded


def _by_pillow(file: BinaryIO) -> Decoded:
    """Palettes, CMYK, LZW, JPEG and fax codes. Pillow also applies the orientation."""
    from isp.io.stills.pictures import pillow

    with quiet_c_stderr():
        return pillow.read(file, "tiff")


def _by_tifffile(file: BinaryIO, main: Directory) -> Decoded:
    import tifffile

    bits, kind = main.integer(Tag.BitsPerSample), main.integer(Tag.SampleFormat, UNSIGNED)
    photometric = main.integer(Tag.PhotometricInterpretation, _GREY)
    if photometric not in (_WHITE_IS_ZERO, _GREY, _RGB) or kind not in (UNSIGNED, FLOAT):
        raise InputError("its samples must be grey or RGB, and unsigned or float")
    orientation = read_orientation(main)
    file.seek(0)
    try:
        with tifffile.TiffFile(file) as opened:
            page = opened.pages.first
            pixels = np.moveaxis(page.asarray(), 0, -1) if page.axes == "SYX" else page.asarray()
    except (ValueError, ImportError, NotImplementedError) as error:
        if "imagecodecs" not in str(error):
            raise
        pixels, orientation, bits = _by_opencv(file), 1, max(bits, 16)
    if pixels.ndim not in (2, 3):
        raise InputError("the TIFF is damaged, or holds a volume")
    white = 1.0 if kind == FLOAT else float(2**bits - 1)
    if photometric == _WHITE_IS_ZERO:
        pixels = pixels.dtype.type(white) - pixels
    return Decoded(
        pixels,
        main.data(Tag.InterColorProfile),
        orientation=orientation,
        white=None if kind == FLOAT or bits in (8, 16) else white,
        transfer="linear" if kind == FLOAT else "srgb",
    )


def _by_opencv(file: BinaryIO) -> NDArray[Any]:
    """LZW and packed samples, for which tifffile needs a further package. Comes out oriented."""
    cv2 = import_opencv("a TIFF with this compression")
    file.seek(0)
    pixels = cv2.imdecode(np.frombuffer(file.read(), np.uint8), cv2.IMREAD_UNCHANGED)
    if pixels is None:
        raise InputError("this TIFF's compression is not supported, or the file is damaged")
    return np.asarray(pixels if pixels.ndim == 2 else pixels[..., (2, 1, 0, 3)[: pixels.shape[2]]])


def write(file: BinaryIO, picture: Outgoing) -> None:
    pixels = picture.pixels
    height, width = pixels.shape[:2]
    samples = 3 if pixels.ndim == 3 else 1
    rows = max(1, _STRIP_BYTES // pixels[0].nbytes)
    strips = [pixels[top : top + rows] for top in range(0, height, rows)]
    counts = [strip.nbytes for strip in strips]
    kind = FLOAT if pixels.dtype.kind == "f" else UNSIGNED
    tags = {
        **picture.tags,
        Tag.ImageWidth: field(Type.LONG, width),
        Tag.ImageLength: field(Type.LONG, height),
        Tag.BitsPerSample: field(Type.SHORT, [8 * pixels.itemsize] * samples),
        Tag.Compression: field(Type.SHORT, UNCOMPRESSED),
        Tag.PhotometricInterpretation: field(Type.SHORT, _RGB if samples == 3 else _GREY),
        Tag.StripOffsets: field(Type.LONG, counts),  # holds their place until it is known
        Tag.SamplesPerPixel: field(Type.SHORT, samples),
        Tag.RowsPerStrip: field(Type.LONG, rows),
        Tag.StripByteCounts: field(Type.LONG, counts),
        Tag.PlanarConfiguration: field(Type.SHORT, 1),
        Tag.SampleFormat: field(Type.SHORT, [kind] * samples),
    }
    if picture.profile:
        tags[Tag.InterColorProfile] = field(Type.UNDEFINED, picture.profile)
    if picture.xmp:
        tags[Tag.XMP] = field(Type.BYTE, picture.xmp)
    start = -(-len(serialize(tags)) // 16) * 16
    if start + pixels.nbytes >= 1 << 32:
        raise OutputError("a TIFF is limited to 4 GiB; write PNG or EXR")
    tags[Tag.StripOffsets] = field(Type.LONG, np.cumsum([start, *counts[:-1]]).tolist())
    file.write(serialize(tags).ljust(start, b"\0"))
    for strip in strips:
        file.write(np.ascontiguousarray(strip, pixels.dtype.newbyteorder("<")).data)
