"""Calls into LibRaw, with its failures turned into errors that name a cause."""

import io
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import InputError
from isp.base.limits import check_size
from isp.io.stills.quiet import quiet_c_stderr

MAX_RAW_BYTES = 2**31 - 1  # LibRaw's own limit
PREVIEW_SIDE = 256


class UnknownRawError(InputError):
    """LibRaw does not recognise the file at all."""


def unpack(path: Path) -> Any:
    """A decoded `rawpy.RawPy`. It is left open: its arrays keep it alive, and die if it closes."""
    import rawpy

    opened = False
    try:
        with quiet_c_stderr():
            raw = _open(path)
            opened = True
            check_size(raw.sizes.raw_width, raw.sizes.raw_height)
            raw.unpack()
    except (rawpy.LibRawTooBigError, rawpy.LibRawUnsufficientMemoryError):
        raise InputError("the raw picture is too large for LibRaw") from None
    except rawpy.LibRawFileUnsupportedError:
        if opened:
            raise InputError("its compression is not supported; convert it to DNG") from None
        raise UnknownRawError("not a picture or a raw file that isp knows, or damaged") from None
    except rawpy.LibRawError:
        raise (InputError if opened else UnknownRawError)(
            "the file is truncated or damaged"
        ) from None
    return raw


def _open(path: Path) -> Any:
    import rawpy

    with path.open("rb") as file:
        if os.fstat(file.fileno()).st_size > MAX_RAW_BYTES:
            raise InputError("a raw file is limited to 2 GiB")
        return rawpy.imread(file)


@dataclass(frozen=True)
class EmbeddedPreview:
    """Loads the camera's own rendering from a raw file, when called."""

    path: str
    modified: int  # so that a replaced file compares unequal

    @staticmethod
    def of(path: Path) -> "EmbeddedPreview":
        return EmbeddedPreview(os.path.abspath(path), path.stat().st_mtime_ns)

    def __call__(self) -> NDArray[np.uint8] | None:
        import rawpy
        from PIL import Image

        # Opened afresh: rawpy frees the file's bytes on unpacking, and then crashes here.
        try:
            with quiet_c_stderr(), _open(Path(self.path)) as raw:
                thumbnail = raw.extract_thumb()
                if thumbnail.format == rawpy.ThumbFormat.JPEG:
                    image: Image.Image = Image.open(io.BytesIO(thumbnail.data), formats=["JPEG"])
                else:
                    image = Image.fromarray(np.squeeze(thumbnail.data).copy())
            image.thumbnail((PREVIEW_SIDE, PREVIEW_SIDE), Image.Resampling.BOX, reducing_gap=1)
            return np.asarray(image.convert("RGB"))
        except (rawpy.LibRawError, OSError, InputError, NotImplementedError):
            return None
