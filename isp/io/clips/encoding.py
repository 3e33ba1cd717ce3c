"""From our planes to packets of H.264, HEVC or FFV1, through PyAV."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import OutputError, UsageError
from isp.color.codes import MATRICES, code_of
from isp.formats.format import Format
from isp.formats.pixels.samples import channels
from isp.frames.frame import Frame
from isp.io.clips import video_tags as tags
from isp.io.clips.stream_formats import grey_range, planar_name, rate_fraction

_TOO_FEW_TO_REORDER = 2  # frames
ENCODERS = {"h264": "libx264", "hevc": "libx265", "ffv1": "ffv1"}
_TICKS = 90_000  # in a second, where the rate needs no finer ones
_ORDERS = {tags.TOP_FIRST: ("tt", "tff"), tags.BOTTOM_FIRST: ("bb", "bff")}  # for codec and filter


class Encoder:
    """Refuses a frame that the codec cannot hold, before any file is made."""

    def __init__(self, name: str, codec: str, first: Frame) -> None:
        import av

        self._av, self._codec, self._first = av, codec, first
        self._layout = self._ffmpeg_layout(name, first.format)
        self._last_tick: int | None = None
        self._count = 0
        self._fields: Any = None

    def _ffmpeg_layout(self, name: str, format: Format) -> str:
        storage = format.storage
        assert storage is not None
        wide = "le" if storage.depth > 8 else ""
        if format.model == "rgb" and self._codec != "ffv1" and storage.depth in (8, 16):
            layout = "yuv420p"
        elif format.model == "rgb":
            layout = "bgr0" if storage.depth == 8 else f"gbrp{storage.depth}le"
        elif format.model == "grey":
            layout = f"gray{storage.depth}le" if wide else "gray"
        else:
            layout = planar_name(format) + wide
        try:
            held = self._av.Codec(ENCODERS[self._codec], "w").video_formats or ()
        except ValueError:
            raise OutputError(f"{name}: this build of PyAV cannot encode {self._codec}") from None
        if format.cfa or storage.is_float or layout not in [known.name for known in held]:
            remedy = "record it as .ser or .dng" if format.cfa else "set encode.format to yuv420p"
            raise UsageError(f"{name}: {self._codec} cannot hold {format}; {remedy}")
        rows, columns = (2, 2) if layout.startswith("yuv420") else storage.subsampling
        if self._codec != "ffv1" and (format.height % rows or format.width % columns):
            title = "H.264" if self._codec == "h264" else "HEVC"
            raise OutputError(
                f"{name}: {title} with subsampled chroma needs an even size, not "
                f"{format.width}x{format.height}; crop or resize it, or write .mkv"
            )
        return layout

    def add_to(self, container: Any, frame_rate: float, options: dict[str, str]) -> Any:
        """Add the stream, and return it."""
        format, rate = self._first.format, rate_fraction(frame_rate)
        order = tags.field_order(self._first)
        # Each field needs whole blocks of chroma, and HEVC has no fields.
        if self._codec == "hevc" or (self._codec == "h264" and format.height % 4):
            order = tags.PROGRESSIVE
        if self._layout.startswith("yuv"):
            options["chroma_sample_location"] = (format.siting or "left").replace("_", "")
        if order != tags.PROGRESSIVE:
            options |= {"flags": "+ildct+ilme", "field_order": _ORDERS[order][0]}
        stream = container.add_stream(ENCODERS[self._codec], rate, options)
        stream.width, stream.height, stream.pix_fmt = format.width, format.height, self._layout
        exact = (_TICKS / rate).denominator == 1 or rate.numerator > _TICKS
        self._tick = Fraction(1, _TICKS if exact else _TICKS // rate.numerator * rate.numerator)
        self._duration = max(1, round(1 / rate / self._tick))
        context = stream.codec_context
        stream.time_base = context.time_base = self._tick
        context.thread_type = "AUTO"
        context.sample_aspect_ratio = Fraction(format.pixel_aspect).limit_denominator(1000)
        self._tags = self._color_tags(self._first)
        for name, code in self._tags.items():
            setattr(context, name, code)
        if format.siting:
            stream.metadata[tags.SITING_TAG] = format.siting
        if format.orientation != 1 and hasattr(stream, "set_display_matrix"):
            a, b, c, d = (sign << 16 for sign in tags.TURNS[format.orientation])
            stream.set_display_matrix([a, b, 0, c, d, 0, 0, 0, 1 << 30])
        if order != tags.PROGRESSIVE:
            self._fields = self._field_marker(format, _ORDERS[order][1])
        self._stream = stream
        return stream

    def _field_marker(self, format: Format, order: str) -> Any:
        """Codecs take the order of fields from each frame, where only a filter can set it."""
        graph = self._av.filter.Graph()
        size = {"width": format.width, "height": format.height}
        first = graph.add_buffer(**size, format=self._layout, time_base=self._tick)  # type: ignore[arg-type]
        graph.link_nodes(first, graph.add("setfield", order), graph.add("buffersink")).configure()
        return graph

    def _color_tags(self, frame: Frame) -> dict[str, int]:
        format = frame.format
        codes = {tag.attribute: tags.color_code(frame, f) for f, tag in tags.COLOR_TAGS.items()}
        range = format.range or grey_range(frame)
        if format.model == "rgb" and self._codec != "ffv1":
            codes["colorspace"], range = code_of("bt709", MATRICES), "limited"
        elif format.model == "rgb":
            codes["colorspace"] = tags.RGB_MATRIX
        return codes | {"color_range": code_of(range, tags.RANGES)}

    def packets(self, frame: Frame, seconds: float, is_key: bool = False) -> list[Any]:
        """What the codec has ready after this frame."""
        tick = round(seconds / self._tick)
        if self._last_tick is not None:  # Matroska counts milliseconds, and no two may share one
            tick = max(tick, self._last_tick + min(self._duration, round(0.001 / self._tick)))
        self._last_tick, self._count = tick, self._count + 1
        picture = self._picture(frame)
        picture.pts, picture.time_base = tick, self._tick
        if is_key:
            picture.pict_type = self._av.video.frame.PictureType.I
        if self._fields:
            self._fields.push(picture)
            picture = self._fields.pull()
        for name, code in self._tags.items():
            setattr(picture, name, code)
        return self._encoded(picture)

    def last_packets(self) -> list[Any]:
        packets = self._encoded(None)
        if self._count <= _TOO_FEW_TO_REORDER:  # x265's decoding times cannot be trusted then
            for packet in packets:
                packet.dts = packet.pts
        return packets

    def _encoded(self, picture: Any) -> list[Any]:
        packets: list[Any] = self._stream.encode(picture)
        for packet in packets:
            packet.duration = packet.duration or self._duration
        return packets

    def _picture(self, frame: Frame) -> Any:
        format = frame.format
        assert format.storage is not None
        planes = channels(frame.planes, format.storage, format.width, format.height)
        layout = self._layout
        if layout == "bgr0":
            planes = [np.dstack([*planes[::-1], np.zeros_like(planes[0])])]
        elif format.model == "rgb":
            layout = "gbrp" if format.storage.depth == 8 else f"gbrp{format.storage.depth}le"
            planes = [planes[1], planes[2], planes[0]]
        picture = self._av.VideoFrame(format.width, format.height, layout)
        for target, plane in zip(picture.planes, planes, strict=True):
            _fill(target, plane.reshape(len(plane), -1))
        if layout == self._layout:
            return picture
        return picture.reformat(
            format=self._layout, dst_colorspace="ITU709", dst_color_range="MPEG"
        )


def _fill(target: Any, values: NDArray[Any]) -> None:
    rows = np.frombuffer(target, values.dtype.newbyteorder("<"))
    rows.reshape(-1, target.line_size // values.itemsize)[: len(values), : values.shape[1]] = values
