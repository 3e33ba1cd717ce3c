"""Stills and recordings, of whole frames through the user's own pipeline."""

import threading
from collections.abc import Callable
from pathlib import Path

from isp.base.errors import OutputError, UsageError
from isp.config.description import Description
from isp.frames.frame import Frame
from isp.io.sink import Sink
from isp.io.sinks import open_sink
from isp.pipeline import Pipeline
from isp.preview.notices import Notices, in_words
from isp.preview.player import Player
from isp.preview.saving import Folder
from isp.streaming.channel import Channel
from isp.streaming.writer import RECORDING_QUEUE

_RAW_TYPES = (".ser", ".dng")  # these take the source's own frames
_START_SECONDS = 60  # for a first frame; the encoder's kernels may have to be compiled


class Recorder:
    """Automatic values start from those of the pipeline that it is given."""

    def __init__(self, folder: Folder, notices: Notices, on_change: Callable[[], object]) -> None:
        self._folder, self._notices, self._on_change = folder, notices, on_change
        self.recording: Recording | None = None  # one whose file has been opened
        self._lock = threading.Lock()

    def still(
        self, player: Player, description: Description, pipeline: Pipeline, frame: Frame
    ) -> str:
        """The pipeline may have drawn this frame last. It is left with another graph."""
        export = Export(
            self._folder.new_name(player.source.name, self._folder.still_type), pipeline
        )
        try:
            with export.sink:
                export.write(description, frame, again=True)
        finally:
            pipeline.agree(None)
        return f"Saved {export.name}"

    def start(self, player: Player, description: Callable[[], Description], like: Pipeline) -> str:
        """Returns once a frame has been written, or raises why none can be."""
        with self._lock:
            if player.ended:
                raise UsageError("there are no frames to record; take a still")
            if (recording := self.recording) is None:
                name = self._folder.new_name(player.source.name, self._folder.clip_type)
                export = Export(name, like.copy(), player.source.rate)
                self.recording = recording = Recording(export, player, description, self._failed)
        self._on_change()
        return f"Recording {recording.export.name}"

    def stop(self) -> str | None:
        """Complete any recording, and say what it holds."""
        with self._lock:
            recording, self.recording = self.recording, None
        if recording is None:
            return None
        self._on_change()
        return recording.finish()

    def _failed(self, error: Exception) -> None:
        with self._lock:
            self.recording = None
        self._notices.report("event", f"the recording has stopped: {in_words(error)}")
        self._on_change()


class Export:
    """A file that takes frames through a pipeline, as `isp run` would."""

    def __init__(self, name: Path, pipeline: Pipeline, rate: float | None = None) -> None:
        self.name, self.is_raw = name, name.suffix in _RAW_TYPES
        self.sink: Sink = open_sink(str(name), rate=rate, numbered=False)
        self._pipeline = pipeline
        self._description: Description | None = None

    def write(self, description: Description, frame: Frame, again: bool = False) -> None:
        if self.is_raw:
            return self.sink.write(frame)
        if description is not self._description:
            self._description = description
            self._pipeline.load(description)
            self._pipeline.agree(self.sink, frame)
        return self.sink.write(self._pipeline.process(frame, again=again))


class Recording:
    """Exports on a thread. If that falls behind, the source waits; only a live encoder drops."""

    def __init__(
        self,
        export: Export,
        player: Player,
        description: Callable[[], Description],
        on_failure: Callable[[Exception], None],
    ) -> None:
        self.export, self._player, live = export, player, player.source.live
        self._frames: Channel[Frame] = Channel(RECORDING_QUEUE, drop=live and not export.is_raw)
        self._error: Exception | None = None
        tried = threading.Event()

        def run() -> None:
            try:
                with export.sink:
                    while (frame := self._frames.get()) is not None:
                        export.write(description(), frame)
                        tried.set()
            except Exception as error:
                self._error, player.tap = error, None
                self._frames.end(discard=True)
                if export.sink.count:
                    on_failure(error)
            tried.set()

        self._thread = threading.Thread(target=run, name="isp-recording", daemon=True)
        self._thread.start()
        if player.paused and not live:  # no other frame is coming
            self._frames.put(player.frame)
        player.tap = self._frames.put
        tried.wait(_START_SECONDS)
        if not export.sink.count:
            self._end()
            cause = in_words(self._error) if self._error else "no frame was written in time"
            raise OutputError(f"the recording cannot start: {cause}")

    def finish(self) -> str:
        """Complete the file, and say what it holds."""
        self._end()
        if self._error is not None:
            raise self._error
        dropped = f", {self._frames.dropped} dropped" if self._frames.dropped else ""
        return f"Saved {self.export.name} ({self.export.sink.count} frames{dropped})"

    def _end(self) -> None:
        self._player.tap = None
        self._frames.end()
        self._thread.join()
