"""Telling a shot that was edited from another shot of the same name."""

import base64
import hashlib
import io
import os
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from isp.batch.recipe import digest_of
from isp.io.stills.exif.containers import container_record
from isp.io.stills.files import PICTURE_SUFFIXES

_SHOT_TAGS = ("DateTimeOriginal", "SubSecTimeOriginal", "Model", "ExposureTime", "FNumber")
_BY_PILLOW = {b"\xff\xd8\xff": "jpeg", b"\x89PNG": "png", b"WEBP": "webp", b"ftypavif": "avif"}
_ALSO_SKETCHED = {b"II*\0": "tiff", b"MM\0*": "tiff", b"BM": "bmp"}
_SAMPLES, _SAMPLE_BYTES = 16, 16 << 10
_SKETCH_SIDE = 16
_ALIKE = 0.9  # the correlation of two sketches' edges, from which one is an edit of the other


def fingerprint(path: str) -> str:
    """It stays when a file is tagged or retouched, and differs for the next card's IMG_0001.

    Cameras date their pictures, so an undated one is a drawing, scan or rendering, and is known by
    its size and a sketch, which follows a colon. Any other undated file is known by its content.
    """
    name = os.path.basename(path)
    try:
        with open(path, "rb") as file:
            record = _exif(file)
            if str(record.get("DateTimeOriginal", "")).strip("0: "):
                return digest_of((name, [record.get(tag) for tag in _SHOT_TAGS]))
            if os.path.splitext(name)[1].lower() in PICTURE_SUFFIXES:
                with suppress(Exception):  # Pillow cannot decode it
                    return _sketched(name, file)
            size, content = file.seek(0, os.SEEK_END), hashlib.sha256()
            for start in range(0, size, max(_SAMPLE_BYTES, size // _SAMPLES)):
                file.seek(start)
                content.update(file.read(_SAMPLE_BYTES))
            return digest_of((name, size, content.hexdigest()))
    except OSError:
        return "unreadable"


def is_same_shot(first: str, second: str) -> bool:
    """Of two fingerprints. New tones or a little retouching leave a sketch much as it was."""
    (digest, _, sketch), (other_digest, _, other) = first.partition(":"), second.partition(":")
    if digest != other_digest or sketch == other:
        return first == second
    try:
        one, two = _edges(sketch), _edges(other)
    except ValueError:  # the state is damaged
        return False
    return bool(one @ two > _ALIKE * np.linalg.norm(one) * np.linalg.norm(two))


def _edges(sketch: str) -> NDArray[np.float64]:
    levels = np.frombuffer(base64.b64decode(sketch), np.uint8).astype(float)
    levels = levels.reshape(_SKETCH_SIDE, _SKETCH_SIDE)
    return np.concatenate([np.diff(levels, axis=axis).ravel() for axis in (0, 1)])


def _sketched(name: str, file: BinaryIO) -> str:
    from PIL import Image

    from isp.io.stills.pictures.pillow import open_image

    file.seek(0)
    head = file.read(12)
    kind = next(kind for mark, kind in (_BY_PILLOW | _ALSO_SKETCHED).items() if mark in head)
    image = open_image(file, kind)
    digest, side = digest_of((name, image.size)), _SKETCH_SIDE
    image.draft("L", (8 * side, 8 * side))
    grey = image.convert("F" if image.mode[0] in "IF" else "L")
    levels = np.asarray(grey.resize((side, side), Image.Resampling.BOX), float)
    if grey.mode == "F":
        levels = np.nan_to_num(levels).clip(0)
        levels *= 255 / (levels.max() or 1)
    return f"{digest}:{base64.b64encode(levels.astype(np.uint8).tobytes()).decode()}"


def _exif(file: BinaryIO) -> dict[str, Any]:
    head = file.read(12)
    kind = next((kind for mark, kind in _BY_PILLOW.items() if mark in head), None)
    try:
        if kind:
            from isp.io.stills.pictures.pillow import open_image

            file = io.BytesIO(
                open_image(file, kind).info.get("exif", b"").removeprefix(b"Exif\0\0")
            )
        return container_record(file)
    except Exception:  # of a damaged file, which reading will name
        return {}
