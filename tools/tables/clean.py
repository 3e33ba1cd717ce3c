"""What `clean` gains on real clips, and what it harms."""

import io
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

import isp
from isp import metrics
from isp.formats.cfa import mosaic_of
from isp.lab.methods import gaussian_blur
from isp.metrics._fidelity import decibels
from tools.tables._run import Rows, Run

Picture = NDArray[np.uint8]
FRAMES, BORDER = 3, 8


@cache
def pipeline(stage: str, **parameters: Any) -> isp.Pipeline:
    return isp.Pipeline([{stage: parameters}])


def stored(picture: Picture | isp.Frame, format: str) -> isp.Frame:
    frame = picture if isinstance(picture, isp.Frame) else isp.Frame.from_array(picture)
    return pipeline("encode", format=format).process(frame)


def clips(data: Path) -> Iterator[tuple[str, list[Picture]]]:
    sources: dict[str, tuple[str, dict[str, Any]]] = {
        "avmetrics": ("video/avmetrics_yuv444p8.y4m", {}),
        "foreman": (
            "video/foreman_176x144_qcif.yuv",
            {"format": "yuv420p", "width": 176, "height": 144},
        ),
        "bikes": ("video/bikes.mp4", {}),
        "Moon": ("video/astro_short_video.avi", {}),
        **{name: (f"clips/{name}", {}) for name in ("calendar", "walk", "metronome")},
    }
    for name, (path, keywords) in sources.items():
        with isp.open(data / path, **keywords) as source:
            yield name, [np.asarray(stored(frame, "rgb8")) for frame in islice(source, FRAMES)]


def demosaiced(picture: Picture, method: str, cfa: str = "RGGB") -> Picture:
    mosaic = isp.Frame.from_array(mosaic_of(picture, cfa), cfa=cfa, transfer="srgb")
    result = np.asarray(pipeline("demosaic", method=method).process(mosaic))
    return np.rint(result.clip(0, 1) * 255).astype(np.uint8)


def doubled(picture: Picture) -> Picture:
    return picture[::2, ::2].repeat(2, axis=0).repeat(2, axis=1)[: len(picture), : picture.shape[1]]


def through_h264(frames: list[isp.Frame], quality: int) -> list[isp.Frame]:
    width, height, file = frames[0].format.width, frames[0].format.height, io.BytesIO()
    with av.open(file, "w", "h264") as container:
        stream = container.add_stream("libx264", options={"crf": str(quality), "threads": "1"})
        stream.width, stream.height = width, height
        for frame in frames:
            planes = np.asarray(frame).reshape(-1, width)
            container.mux(stream.encode(av.VideoFrame.from_ndarray(planes, "yuv420p")))
        container.mux(stream.encode(None))
    with av.open(io.BytesIO(file.getvalue())) as container:
        return [
            isp.Frame.from_buffer(each.to_ndarray(), "yuv420p", width=width, height=height)
            for each in container.decode()
        ]


def pooled_psnr(truths: list[isp.Frame], pictures: list[NDArray[Any]]) -> float:
    pairs = zip(truths, pictures, strict=True)
    error = np.mean([metrics.mse(truth.planes[0], each, border=BORDER) for truth, each in pairs])
    return decibels(float(error))


def scores(
    pictures: list[Picture], fault: Callable[[Picture], Picture], format: str, quality: int = 0
) -> tuple[float, float, float]:
    """Before, after `clean`, and after a plain blur: of stored luma, or else all of RGB."""
    truths = [stored(picture, format) for picture in pictures]
    given = [stored(fault(picture), format) for picture in pictures]
    given = through_h264(given, quality) if quality else given
    cleaner = isp.Pipeline("clean")
    return (
        pooled_psnr(truths, [frame.planes[0] for frame in given]),
        pooled_psnr(truths, [cleaner.process(frame).planes[0] for frame in given]),
        pooled_psnr(truths, [gaussian_blur(frame.planes[0]) for frame in given]),
    )


BILINEAR, MALVAR = (partial(demosaiced, method=method) for method in ("bilinear", "malvar"))
CASES: dict[str, tuple[Any, ...]] = {
    "Untouched, 4:2:0": (np.copy, "yuv420p"),
    "Untouched, RGB": (np.copy, "rgb8"),
    "H.264": (np.copy, "yuv420p", 28),
    "`bilinear`, 4:2:0": (BILINEAR, "yuv420p"),
    "`bilinear`, RGB": (BILINEAR, "rgb8"),
    "`bilinear`, H.264": (BILINEAR, "yuv420p", 18),
    "`malvar`, 4:2:0": (MALVAR, "yuv420p"),
    "`malvar`, RGB": (MALVAR, "rgb8"),
    "`malvar`, H.264": (MALVAR, "yuv420p", 18),
    "Doubled, 4:2:0": (doubled, "yuv420p"),
    "Doubled, RGB": (doubled, "rgb8"),
    "Doubled, H.264": (doubled, "yuv420p", 18),
}


def cell(before: float, after: float, blurred: float) -> str:
    if before == np.inf:
        return f"{'the same' if after == np.inf else f'{after:.1f}'} ({blurred:.1f})"
    return f"{before:.1f} {after - before:+.1f} ({blurred - before:+.1f})"


def clean(run: Run) -> Rows:
    """PSNR of three frames before `clean`, its change, and in brackets a plain blur's."""
    named = {name: list(map(run.cropped, clip)) for name, clip in clips(run.data)}
    yield ["Input", *named]
    for title in run.chosen(CASES):
        yield [title, *(cell(*scores(clip, *CASES[title])) for clip in named.values())]
