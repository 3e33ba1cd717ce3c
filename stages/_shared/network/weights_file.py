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

from .layout import SURROUNDINGS, Layout

LAYERS = ("head", "linear", "gates", "body", "tail")
JOINT_LAYERS = (*LAYERS, "trust", "down", "middle", "deeper", "coarse", "rise", "up")
VERSIONS = {"1": LAYERS, "2": JOINT_LAYERS}
ENLARGE = "enlarge"
CHANNELS = (16, 32, 48, 64)
MAX_DEPTH = 12
MAX_BYTES = 4 << 20

Layers = Mapping[str, NDArray[Any]]


def is_joint(layers: Layers) -> bool:
    return "coarse" in layers


def scale_of(layout: Layout, layers: Layers) -> int:
    """How many times a joint network enlarges."""
    return 2 if layers["tail"].shape[:1] == (12 * layout.block**2,) else 1


def serialize(layout: Layout, layers: Layers, recipe: str) -> bytes:
    """A file's contents. `recipe` is a note of how the layers were trained."""
    task = str(layout.pattern or ENLARGE)
    version = 2 if is_joint(layers) else 1
    halves: dict[str, Any] = {name: layers[name].astype("<f2") for name in VERSIONS[str(version)]}
    file = BytesIO()
    np.savez_compressed(
        file, version=version, task=task, recipe=recipe, sha256=_digest(task, halves), **halves
    )
    return file.getvalue()


def read(path: Path, joint: bool | None = None) -> tuple[Layout, Layers]:
    """A file's layout and its layers in float64, or a PipelineError that says what is wrong."""
    try:
        with path.open("rb") as file:
            layout, layers = _checked(_arrays(file.read(MAX_BYTES + 1)))
        if joint is not None and joint != is_joint(layers):
            raise PipelineError(f"they are for the method {'learned' if joint else 'joint'}")
        return layout, layers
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
    version = str(arrays.get("version", 1))[:20]
    if version not in VERSIONS:
        raise PipelineError(f"the file has version {version}, and this isp reads 1 and 2")
    for name in ("version", "task", "sha256", *VERSIONS[version]):
        if name not in arrays:
            raise PipelineError(f"the file has no {name!r}; make one with tools/train.py")
    task = str(arrays["task"])
    layers = {name: arrays[name] for name in VERSIONS[version]}
    if str(arrays["sha256"]) != _digest(task, layers):
        raise PipelineError("the file is damaged: its checksum does not match")
    layout = Layout.of(None if task == ENLARGE else Pattern.parse(task))
    shapes = (_joint_shapes if is_joint(layers) else _shapes)(layout, layers)
    for name, shape in shapes.items():
        layer = arrays[name]
        if layer.shape != shape or layer.dtype != "<f2" or not np.isfinite(layer).all():
            raise PipelineError(f"{name!r} must hold finite half floats in the shape {shape}")
    return layout, {name: layer.astype(np.float64) for name, layer in layers.items()}


def _size(stack: NDArray[Any]) -> tuple[int, int]:
    depth, channels = (*stack.shape, 0, 0)[:2]
    if channels not in CHANNELS or not 1 <= depth <= MAX_DEPTH:
        raise PipelineError(f"a network has 1 to {MAX_DEPTH} inner layers of {CHANNELS} channels")
    return depth, channels


def _shapes(layout: Layout, layers: Layers) -> dict[str, tuple[int, ...]]:
    depth, channels = _size(layers["body"])
    taps, colors = layout.averages().shape
    outputs = len(layout.output_colors())
    return {
        "head": (taps, channels),
        "linear": (taps, outputs),
        "gates": (2, colors, channels),
        "body": (depth, channels, 3, 3, channels),
        "tail": (outputs, 3, 3, channels),
    }


def _joint_shapes(layout: Layout, layers: Layers) -> dict[str, tuple[int, ...]]:
    if layout.pattern is None:
        raise PipelineError("a joint network needs a pattern")
    (depth, channels), (middle_depth, wide) = _size(layers["body"]), _size(layers["middle"])
    taps, outputs = layout.window**2, 3 * (scale_of(layout, layers) * layout.block) ** 2
    layout.block_colors()  # for its error
    return {
        "head": (taps + 6, channels),
        "linear": (taps, outputs),
        "gates": (2, 4, channels),
        "body": (depth, channels, 3, 3, channels),
        "tail": (outputs, 3, 3, channels),
        "trust": (4, outputs),
        "down": (4 * channels + SURROUNDINGS, wide),
        "middle": (middle_depth, wide, 3, 3, wide),
        "deeper": (4 * wide + SURROUNDINGS, wide),
        "coarse": (_size(layers["coarse"])[0], wide, 3, 3, wide),
        "rise": (wide, 4 * wide),
        "up": (wide, 4 * channels),
    }


def _digest(task: str, layers: Layers) -> str:
    digest = hashlib.sha256(task.encode())
    for layer in layers.values():
        digest.update(repr(layer.shape).encode() + layer.tobytes())
    return digest.hexdigest()
