"""The camera's own rendering, which a raw file carries."""

import io
import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import InputError
from isp.formats.tiff import Tiff
from isp.formats.tiff_tags import JPEG, LOSSY_JPEG, Tag, chunks
from isp.io.stills.exif.record import read_orientation
from isp.io.stills.quiet import quiet_c_stderr
from isp.io.stills.raw_library import open_raw, orientation_of

if TYPE_CHECKING:
    from PIL import Image

PREVIEW_SIDE = 256
_PICTURES = (2, 6)  # values of PhotometricInterpretation: RGB and YCbCr


def embedded_image(file: BinaryIO) -> tuple["Image.Image", int]:
    """The largest, not yet decoded, and the Exif code of the turn that makes it upright."""
    import rawpy
    from PIL import Image

    from isp.io.stills.pictures.pillow import open_image

    tiff = Tiff(file)
    try:
        if Tag.DNGVersion in tiff.first and (data := _largest_jpeg(tiff)):
            return open_image(io.BytesIO(data), "jpeg"), read_orientation(tiff.first)
        # Opened afresh: rawpy frees the file's bytes on unpacking, and then crashes here.
        with quiet_c_stderr(), open_raw(file) as raw:
            thumbnail, orientation = raw.extract_thumb(), orientation_of(raw)
            if thumbnail.format == rawpy.ThumbFormat.JPEG:
                return open_image(io.BytesIO(thumbnail.data), "jpeg"), orientation
            return Image.fromarray(np.squeeze(thumbnail.data).copy()), orientation
    except (rawpy.LibRawError, OSError, SyntaxError, NotImplementedError):
        raise InputError("it holds no embedded picture that can be read; develop it") from None


def _largest_jpeg(tiff: Tiff) -> bytes:
    """LibRaw shows nothing of a DNG whose raw data it cannot decode."""
    found = [
        (each.integer(Tag.ImageWidth), *chunks(each)[0])
        for each in tiff.directories()
        if each.integer(Tag.PhotometricInterpretation) in _PICTURES
        and each.integer(Tag.Compression) in (JPEG, LOSSY_JPEG)
        and len(chunks(each)) == 1
    ]
    _, start, length = max(found, default=(0, 0, 0))
    return tiff.read(start, min(max(length, 0), tiff.size))


@dataclass(frozen=True)
class EmbeddedPreview:
    """Loads a small copy when it is called. This is `Metadata.preview`."""

    source: str | bytes = field(repr=False)  # a path, or a file's content
    modified: int = 0  # so that a replaced file compares unequal

    @staticmethod
    def of(source: "os.PathLike[str] | bytes") -> "EmbeddedPreview":
        if isinstance(source, bytes):
            return EmbeddedPreview(source)
        return EmbeddedPreview(os.path.abspath(source), os.stat(source).st_mtime_ns)

    def __call__(self) -> NDArray[np.uint8] | None:
        from PIL import Image

        source = self.source
        try:
            with io.BytesIO(source) if isinstance(source, bytes) else open(source, "rb") as file:
                image, _ = embedded_image(file)
            image.thumbnail((PREVIEW_SIDE, PREVIEW_SIDE), Image.Resampling.BOX, reducing_gap=1)
            return np.asarray(image.convert("RGB"))
        except (OSError, InputError):
            return None
