"""What the page and the server say to each other. It is private to the two of them."""

import io
import json
import struct
import time
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import msgspec
from PIL import Image

from isp.preview.render import Layer, Picture
from isp.preview.view import Look, Share

MAX_MESSAGE_BYTES = 16_384
_Scalar = bool | int | float | str | None
_Index = Annotated[int, msgspec.Meta(ge=0, lt=2**31)]
_Value = _Scalar | list[_Scalar | list[_Scalar]]


class _Message(msgspec.Struct, tag=str.lower, forbid_unknown_fields=True):
    pass


class Seen(_Message):
    """A picture has been drawn, so there is room for another."""


class Set(_Message):
    node: str
    name: str
    value: _Value


class Reset(_Message):
    node: str | None = None
    name: str | None = None


class Restore(_Message):
    stages: list[dict[str, str | None]]
    set: dict[str, _Value]


class Add(_Message):
    stage: str


class Show(_Message):
    index: _Index


class Thumbnail(_Message):
    index: _Index


class Copy(_Message):
    to: list[tuple[_Index, _Index]]  # the first and last of each run of pictures


class Step(_Message):
    by: Literal[-1, 1]


class Grey(_Message):
    x: Share
    y: Share


class Pause(_Message):
    on: bool


class Record(_Message):
    on: bool


class Still(_Message):
    pass


class Save(_Message):
    pass


Command = Set | Reset | Add | Restore | Show | Copy | Step | Grey | Pause | Record | Still | Save
decode = msgspec.json.Decoder(Look | Seen | Thumbnail | Command).decode


def packed(picture: Picture, final: bool, in_use: Mapping[str, Any]) -> bytes:
    """The length of a JSON header, that header, and an image file for each layer."""
    scene = picture.scene
    magnified = scene.look.scale(picture.size) >= 1
    files = [image_file(layer, final, magnified) for layer in picture.layers]
    captured = scene.frame.metadata.captured
    header: dict[str, Any] = {
        "revision": scene.revision,
        "node": scene.look.node,
        "framing": scene.look.framing,
        "size": picture.size,
        "layers": [
            {"box": layer.box, "bytes": len(file)}
            for layer, file in zip(picture.layers, files, strict=True)
        ],
        "histogram": picture.histogram,
        "timings": picture.timings,
        "inUse": in_use,
        "age": captured and time.monotonic() - captured,
        "draft": picture.draft,
        "final": final,
    }
    text = json.dumps(header, separators=(",", ":")).encode()
    return b"".join([struct.pack("<I", len(text)), text, *files])


def image_file(layer: Layer, final: bool, magnified: bool) -> bytes:
    """Pixels that can be told apart, and that stay, are sent without loss."""
    height, width = layer.pixels.shape[:2]
    image = Image.frombuffer("RGBX", (width, height), layer.pixels, "raw", "RGBX", 0, 1)
    file = io.BytesIO()
    if final and magnified:
        image.convert("RGB").save(file, "PNG", compress_level=1)
    else:
        chroma = "4:4:4" if final or magnified else "4:2:0"
        image.save(file, "JPEG", quality=95 if final else 88, subsampling=chroma)
    return file.getvalue()
