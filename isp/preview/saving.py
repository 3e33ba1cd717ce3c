"""Everything that a preview writes. Names are made here, never by a viewer."""

import itertools
import os
import re
import threading
from collections.abc import Callable
from pathlib import Path

from isp.base.atomic import atomic
from isp.base.errors import OutputError
from isp.config.description import Description
from isp.frames.frame import Frame
from isp.io.sink import Sink
from isp.io.sinks import open_sink
from isp.pipeline import Pipeline
from isp.streaming.channel import Channel
from isp.streaming.writer import RECORDING_QUEUE

_RAW_TYPES = (".ser", ".dng")  # these take the source's own frames


class Folder:
    """Files are numbered, so none is replaced. The folder is made with the first of them."""

    def __init__(self, path: Path, still_type: str = "jpg", clip_type: str = "mp4") -> None:
        self.path, self.still_type, self.clip_type = path, still_type, clip_type
        self._given: set[Path] = set()
        self._lock = threading.Lock()

    def new_name(self, source: str, ending: str) -> Path:
        stem = Path(source).stem if os.path.exists(source) else source.partition(":")[0]
        stem = re.sub(r"[^\w-]+", "_", stem).strip("_-")[:48] or "preview"
        with self._lock:
            names = (self.path / f"{stem}-{number:03}.{ending}" for number in itertools.count(1))
            name = next(n for n in names if n not in self._given and not os.path.lexists(n))
            self._given.add(name)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise OutputError(f"{self.path}: cannot write: {error.strerror}") from error
        return name

    def save_pipeline(self, source: str, description: Description) -> Path:
        name = self.new_name(source, "yaml")
        with atomic(name) as file:
            file.write_text(description.yaml, "utf-8")
        return name


class Export:
    """A file that takes frames through the user's own pipeline, as `isp run` would.

    Automatic values start from those of `pipeline`, so that a locked balance carries over.
    """

    def __init__(self, name: Path, rate: float | None, pipeline: Pipeline) -> None:
        self.name, self.is_raw = name, name.suffix in _RAW_TYPES
        self.sink: Sink = open_sink(str(name), rate=rate, numbered=False)
        self._pipeline = pipeline.copy()
        self._description: Description | None = None

    def write(self, description: Description, frame: Frame) -> None:
        if self.is_raw:
            return self.sink.write(frame)
        if description is not self._description:
            self._description = description
            self._pipeline.load(description)
            self._pipeline.agree(self.sink, frame)
        return self.sink.write(self._pipeline.process(frame))


class Recording:
    """Exports on a thread. If that falls behind, the source waits; only a live encoder drops."""

    def __init__(
        self,
        export: Export,
        live: bool,
        description: Callable[[], Description],
        on_failure: Callable[[Exception], None],
    ) -> None:
        self.export = export
        self.frames: Channel[Frame] = Channel(RECORDING_QUEUE, drop=live and not export.is_raw)
        self._error: Exception | None = None

        def run() -> None:
            try:
                with export.sink:
                    while (frame := self.frames.get()) is not None:
                        export.write(description(), frame)
            except Exception as error:
                self._error = error
                self.frames.end(discard=True)
                on_failure(error)

        self._thread = threading.Thread(target=run, name="isp-recording", daemon=True)
        self._thread.start()

    def finish(self) -> str:
        """Complete the file, and say what it holds."""
        self.frames.end()
        self._thread.join()
        if self._error is not None:
            raise self._error
        if not self.export.sink.count:
            raise OutputError("no frames were recorded")
        dropped = f", {self.frames.dropped} dropped" * bool(self.frames.dropped)
        return f"Saved {self.export.name} ({self.export.sink.count} frames{dropped})"
