"""Hold a stage to the engine's invariant: any tiling and thread count give the same bits."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from isp.base.errors import FormatError, PipelineError
from isp.config.registry import find_stage
from isp.contract.declaration import Stage
from isp.formats.cfa import BAYER
from isp.frames.frame import Frame
from isp.pipeline import Pipeline

__all__ = ["check_stage"]

_SIZES = ((37, 53), (2, 3), (1, 1))
_WHOLE = (1 << 16, 1 << 16)
_SCHEDULES = (((5, 7), 3), ((16, 24), 2), (None, 1))


def check_stage(stage: Stage[..., Any] | str, /, *frames: Frame, **parameters: Any) -> None:
    """Run a stage with these parameters and bounds checks on; a fault is an `AssertionError`.

    Without `frames` it gets odd and tiny pictures of every kind: each Bayer phase, X-Trans, quad
    Bayer, grey, RGB and YUV. It may refuse any of them with `Format.require`, but not all.
    """
    found = find_stage(stage) if isinstance(stage, str) else stage
    if not isinstance(found, Stage):
        raise PipelineError(f"{found!r} is not a stage; put @isp.stage above its function")
    refusals, accepted = [], 0
    for frame in frames or _frames():
        try:
            expected = _result(found, parameters, frame, _WHOLE, 1)
        except FormatError as refusal:
            refusals.append(refusal)
            continue
        accepted += 1
        case = f"{found.name} on {frame.format}"
        for plane in expected:
            if plane.dtype.kind == "f" and not np.isfinite(plane).all():
                raise AssertionError(f"{case} gives NaN or infinity, or leaves pixels unwritten")
        for tile, threads in _SCHEDULES:
            tiled = _result(found, parameters, frame, tile, threads)
            if [each.tobytes() for each in tiled] != [each.tobytes() for each in expected]:
                raise AssertionError(
                    f"{case} changes with tiles of {tile} on {threads} threads; does it read past "
                    "its halo, count from the tile's corner, or sum floats across pixels?"
                )
    if not accepted or (frames and refusals):
        raise AssertionError(f"{found.name} refuses its input: {refusals[0]}")


def _result(
    stage: Stage[..., Any],
    parameters: dict[str, Any],
    frame: Frame,
    tile: tuple[int, int] | None,
    threads: int,
) -> list[Any]:
    """The planes of two frames in turn, since the second may use the first's statistics."""
    node = {stage: parameters, "id": "checked", "from": ["source"] * max(len(stage.inputs), 1)}
    pipeline = Pipeline([node], threads=threads, tile=tile)._check_bounds()
    try:
        planes = list(pipeline.process(frame).planes)
        if pipeline.statistics():
            planes += pipeline.process(frame).planes
    except FormatError:
        raise
    except PipelineError as error:
        raise AssertionError(f"{stage.name} fails on {frame.format}: {error}") from error
    return [*planes, np.array(repr(pipeline.statistics()))]


def _frames() -> Iterator[Frame]:
    generator = np.random.default_rng(0)
    for height, width in _SIZES:
        pixels = generator.random((height, width, 3), np.float32)
        plane = np.ascontiguousarray(pixels[..., 0])
        camera: dict[str, Any] = {"gains": (2.0, 1.0, 1.5), "camera_matrix": np.eye(3) * 1.3 - 0.1}
        for cfa in (*BAYER, "xtrans", "quad_bayer"):
            yield Frame.from_array(plane, cfa=cfa, **camera)
        yield Frame.from_array(plane)
        yield Frame.from_array(pixels)
        yield Frame.from_array(pixels, transfer="linear")
        yield Frame.from_array(pixels, transfer="linear", **camera)
        chroma = -(-height // 2) * -(-width // 2)
        stored = generator.integers(16, 236, height * width + 2 * chroma, np.uint8)
        yield Frame.from_buffer(stored, "nv12", width=width, height=height)
