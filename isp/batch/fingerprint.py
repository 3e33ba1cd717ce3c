"""Telling a shot that was edited from another shot of the same name."""

import hashlib
import io
import os
from typing import Any, BinaryIO

from isp.batch.recipe import digest_of
from isp.io.stills.exif.containers import container_record
from isp.io.stills.files import PICTURE_SUFFIXES

_SHOT_TAGS = ("DateTimeOriginal", "SubSecTimeOriginal", "Model", "ExposureTime", "FNumber")
_BY_PILLOW = {b"\xff\xd8\xff": "jpeg", b"\x89PNG": "png", b"WEBP": "webp", b"ftypavif": "avif"}
_SAMPLES, _SAMPLE_BYTES = 16, 16 << 10


def fingerprint(path: str) -> str:
    """It stays when a file is tagged or retouched, and differs for the next card's IMG_0001.

    Cameras date their pictures, so an undated one is a drawing, scan or rendering, and is known by
    its place alone: its fingerprint is empty. Undated raws and clips are known by their content.
    """
    name = os.path.basename(path)
    try:
        with open(path, "rb") as file:
            record = _exif(file)
            if str(record.get("DateTimeOriginal", "")).strip("0: "):
                return digest_of((name, [record.get(tag) for tag in _SHOT_TAGS]))
            if os.path.splitext(name)[1].lower() in PICTURE_SUFFIXES:
                return ""
            size, content = file.seek(0, os.SEEK_END), hashlib.sha256()
            for start in range(0, size, max(_SAMPLE_BYTES, size // _SAMPLES)):
                file.seek(start)
                content.update(file.read(_SAMPLE_BYTES))
            return digest_of((name, size, content.hexdigest()))
    except OSError:
        return "unreadable"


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
