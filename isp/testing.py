"""Hold a stage to the engine's invariant: any tiling and thread count give the same bits."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import FormatError, PipelineError
from isp.compiler.kernels import forced_lanes, widest_lanes
from isp.compiler.vector import LANES, WIDE
from isp.config.registry import find_stage
from isp.contract.declaration import Stage
from isp.formats.cfa import BAYER
from isp.frames.frame import Frame
from isp.pipeline import Pipeline
from isp.runtime.runner import NoFoldError

__all__ = ["check_stage"]

_SIZES = ((37, 53), (2, 3), (1, 1))
_WHOLE = (1 << 16, 1 << 16)
_SCHEDULES = (((5, 7), 3), ((16, 24), 2), (None, 1))


def check_stage(stage: Stage[..., Any] | str, /, *frames: Frame, **parameters: Any) -> None:
    """Run a stage with these parameters and bounds checks on; a fault is an `AssertionError`.

    Without `frames` it gets odd and tiny pictures of every kind: each Bayer phase, X-Trans, quad
    Bayer, grey, RGB and YUV. It may refuse any of them with `Format.require`, but not all. Each
    is the first of three that differ, given in turn, and as a burst if the stage takes one.
    """
    found = find_stage(stage) if isinstance(stage, str) else stage
    if not isinstance(found, Stage):
        raise PipelineError(f"{found!r} is not a stage; put @isp.stage above its function")
    refusals, accepted = [], 0
    for frame in frames or _frames():
        try:
            expected = _check_schedules(found, parameters, frame, _SCHEDULES)
        except FormatError as refusal:
            refusals.append(refusal)
            continue
        accepted += 1
        if frames or frame.format.width > WIDE:
            with forced_lanes(WIDE if widest_lanes() == LANES else LANES):
                other = _check_schedules(found, parameters, frame, _SCHEDULES[1:2])
            if not all(map(_alike, expected, other)):
                raise AssertionError(
                    f"{found.name} on {frame.format} depends on the vectors' width"
                )
    if not accepted or (frames and refusals):
        raise AssertionError(f"{found.name} refuses its input: {refusals[0]}")


def _check_schedules(
    stage: Stage[..., Any],
    parameters: dict[str, Any],
    frame: Frame,
    schedules: Sequence[tuple[tuple[int, int] | None, int]],
) -> list[NDArray[Any]]:
    """The planes that every schedule gave."""
    expected, statistics = _results(stage, parameters, frame, _WHOLE, 1)
    case = f"{stage.name} on {frame.format}"
    for plane in expected:
        if plane.dtype.kind == "f" and not np.isfinite(plane).all():
            raise AssertionError(f"{case} gives NaN or infinity, or leaves pixels unwritten")
    for tile, threads in schedules:
        planes, measured = _results(stage, parameters, frame, tile, threads)
        same_bits = [each.tobytes() for each in planes] == [each.tobytes() for each in expected]
        if not same_bits or measured != statistics:
            raise AssertionError(
                f"{case} changes with tiles of {tile} on {threads} threads; does it read past "
                "its halo, count from the tile's corner, or sum floats across pixels?"
            )
    return expected


def _alike(first: NDArray[Any], second: NDArray[Any]) -> bool:
    """Widths may round differently, and so tip a few close decisions the other way."""
    tolerance = 1e-3 if first.dtype.kind == "f" else 1
    return bool(np.isclose(first, second, rtol=1e-3, atol=tolerance).mean() > 0.98)


def _results(
    stage: Stage[..., Any],
    parameters: dict[str, Any],
    frame: Frame,
    tile: tuple[int, int] | None,
    threads: int,
) -> tuple[list[NDArray[Any]], str]:
    """The planes of every picture, and the last statistics. Each input gets its own frames."""
    sources = [f"input_{number}" for number in range(max(len(stage.inputs), 1))]
    moments = [
        {id: _moved(frame, time + number) for number, id in enumerate(sources)} for time in range(3)
    ]
    graph = {"sources": sources, "stages": [{stage: parameters, "id": "checked", "from": sources}]}
    pipeline = Pipeline(graph, threads=threads, tile=tile)._check_bounds()
    try:
        pictures = [pipeline.process(each) for each in moments]
        with suppress(NoFoldError):
            pictures.append(pipeline.process(moments))
    except FormatError:
        raise
    except PipelineError as error:
        raise AssertionError(f"{stage.name} fails on {frame.format}: {error}") from error
    return [plane for each in pictures for plane in each.planes], repr(pipeline.statistics())


def _moved(frame: Frame, steps: int) -> Frame:
    """A later frame: the picture has slid up by whole periods, and its last rows repeat."""
    period, planes = frame.format.period[0], []
    for plane in frame.planes:
        rows = np.arange(len(plane))
        planes.append(plane[rows + period * np.minimum(steps, (len(plane) - 1 - rows) // period)])
    return Frame(frame.format, tuple(planes), frame.metadata) if steps else frame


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
