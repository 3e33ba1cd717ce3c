"""Weights files: half floats in a NumPy .npz, with a version and a checksum."""

import hashlib
import zipfile
from collections.abc import Mapping
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import IspError, PipelineError
from isp.formats.cfa import Pattern

from .layout import Layout

VERSION = 1
LAYERS = ("head", "linear", "gates", "body", "tail")
ENLARGE = "enlarge"
CHANNELS = (16, 32, 48, 64)
MAX_DEPTH = 12
MAX_BYTES = 4 << 20

Layers = Mapping[str, NDArray[Any]]


def serialize(layout: Layout, layers: Layers, recipe: str) -> bytes:
    """A file's contents. `recipe` is a note of how the layers were trained."""
    task = str(layout.pattern or ENLARGE)
    halves: dict[str, Any] = {name: layers[name].astype("<f2") for name in LAYERS}
    file = BytesIO()
    np.savez(
        file, version=VERSION, task=task, recipe=recipe, sha256=_digest(task, halves), **halves
    )
    return file.getvalue()


def read(path: Path) -> tuple[Layout, Layers]:
    """A file's layout and its layers in float64, or a PipelineError that says what is wrong."""
    try:
        with path.open("rb") as file:
            return _checked(_arrays(file.read(MAX_BYTES + 1)))
    except OSError as error:
        raise PipelineError(f"weights {path}: {error.strerror}") from error
    except (IspError, ValueError) as error:
        raise PipelineError(f"weights {path}: {error}") from error


def _arrays(contents: bytes) -> Layers:
    too_large = f"the file is past the limit of {MAX_BYTES >> 20} MiB"
    if len(contents) > MAX_BYTES:
        raise PipelineError(too_large)
    try:
        members = zipfile.ZipFile(BytesIO(contents)).infolist()
        if sum(member.file_size for member in members) <= MAX_BYTES:
            with np.load(BytesIO(contents), allow_pickle=False) as archive:
                return {name: np.asarray(archive[name]) for name in archive.files}
    except Exception as error:  # zipfile, zlib and NumPy's parser each have several of their own
        raise PipelineError("the file is damaged, or is not an .npz of plain arrays") from error
    raise PipelineError(too_large)


def _checked(arrays: Layers) -> tuple[Layout, Layers]:
    if "version" in arrays and str(arrays["version"]) != str(VERSION):
        version = str(arrays["version"])[:20]
        raise PipelineError(f"the file has version {version}, and this isp reads {VERSION}")
    for name in ("version", "task", "sha256", *LAYERS):
        if name not in arrays:
            raise PipelineError(f"the file has no {name!r}; make one with tools/train.py")
    task = str(arrays["task"])
    if str(arrays["sha256"]) != _digest(task, arrays):
        raise PipelineError("the file is damaged: its checksum does not match")
    layout = Layout.of(None if task == ENLARGE else Pattern.parse(task))
    depth, channels = (*arrays["body"].shape, 0, 0)[:2]
    if channels not in CHANNELS or not 1 <= depth <= MAX_DEPTH:
        raise PipelineError(f"a network has 1 to {MAX_DEPTH} inner layers of {CHANNELS} channels")
    for name, shape in _shapes(layout, depth, channels).items():
        layer = arrays[name]
        if layer.shape != shape or layer.dtype != "<f2" or not np.isfinite(layer).all():
            raise PipelineError(f"{name!r} must hold finite half floats in the shape {shape}")
    return layout, {name: arrays[name].astype(np.float64) for name in LAYERS}


def _shapes(layout: Layout, depth: int, channels: int) -> dict[str, tuple[int, ...]]:
    taps, colors = layout.averages().shape
    outputs = len(layout.output_colors())
    return {
        "head": (taps, channels),
        "linear": (taps, outputs),
        "gates": (2, colors, channels),
        "body": (depth, channels, 3, 3, channels),
        "tail": (outputs, 3, 3, channels),
    }


def _digest(task: str, layers: Layers) -> str:
    digest = hashlib.sha256(task.encode())
    for name in LAYERS:
        digest.update(repr(layers[name].shape).encode() + layers[name].tobytes())
    return digest.hexdigest()
