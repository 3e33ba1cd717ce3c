"""What all viewers share: the source, the pipeline as it is tuned, and the output folder."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from isp.base.closing import Closing
from isp.base.errors import IspError, UsageError
from isp.base.file_stamp import Stamp, file_stamp
from isp.config.description import Description, Node
from isp.contract.parameters import Parameter
from isp.pipeline import NodeResult, Pipeline, description_of
from isp.preview import balance
from isp.preview.draft import Drafts
from isp.preview.player import Player
from isp.preview.saving import Export, Folder, Recording

_POLL_SECONDS = 0.1


class Session(Closing):
    """Any thread may call it. `load` makes the pipeline, and again whenever `file` is saved."""

    def __init__(
        self, player: Player, load: Callable[[], Pipeline], file: Path | None, folder: Folder
    ) -> None:
        self.player, self.folder, self.file, self._load = player, folder, file, load
        self.changed = threading.Condition()  # a new frame, or anything else
        self.listeners: set[Callable[[], object]] = set()  # told of anything but a new frame
        self.problem: str | None = None
        self.recording: Recording | None = None
        self.revision = 0
        self._editing = threading.RLock()
        self._closed = threading.Event()
        self._loaded = _signature(file)
        self._idle_pipeline = pipeline = load()  # it is asked for formats, and never runs
        self.threads = pipeline.threads
        self.drafts = Drafts(player.frame, self.threads) if player.source.still else None
        self.description = self.opened = description_of(pipeline)
        self.nodes = self._nodes(self.description)
        self._working = self.description, self.opened
        self._stuck = False  # a picture failed, and there was no other pipeline to go back to
        player.start(self._wake, self._source_ended)
        if file is not None:
            threading.Thread(target=self._watch, name="isp-watch", daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        self.player.close()
        if self.recording:
            with suppress(IspError):
                self.stop_recording()

    def set(self, id: str, name: str, value: Any) -> None:
        with self._editing:
            node = self.description.node(id)
            parameter = node.parameter(name)
            if names_a_file(parameter):
                raise UsageError(f"{node.id}.{parameter.name} names a file; set it in the YAML")
            node = balance.without_overruling(node, parameter.name).with_value(name, value)
            self._adopt(self.description.with_node(node))

    def reset(self, id: str | None = None, name: str | None = None) -> None:
        """Go back to the pipeline as it was opened: all of it, a node, or one parameter."""
        with self._editing:
            if id is None:
                return self._adopt(self.opened)
            node = self.opened.node(id)
            if name is not None:
                node = _with_value_of(self.description.node(id), node, node.parameter(name).name)
            return self._adopt(self.description.with_node(node))

    def balance_on(self, shown: str | None, x: float, y: float) -> None:
        """Make a place grey, given in shares of a node's picture, or of the output."""
        with self._editing:
            now = self.description
            shown = shown if shown in (*now.by_id, "source") else None
            self._adopt(
                balance.balanced_on(now, shown or now.outputs[0], self.player.frame, (x, y))
            )

    def pause(self, paused: bool) -> None:
        self.player.paused = paused
        self._announce()

    def save_pipeline(self) -> str:
        return f"Saved {self.folder.save_pipeline(self.player.source.name, self.description)}"

    def take_still(self, watched: Pipeline | None = None) -> str:
        description, frame = self.description, self.player.frame
        export = self._export(self.folder.still_type, watched)
        with export.sink:
            export.write(description, frame)
        return f"Saved {export.name}"

    def start_recording(self, watched: Pipeline | None = None) -> str:
        with self._editing:
            if self.player.ended:
                raise UsageError("there are no frames to record; take a still")
            if self.recording is None:
                export = self._export(self.folder.clip_type, watched)
                self.recording = Recording(
                    export,
                    self.player.source.live,
                    lambda: self.description,
                    self._recording_failed,
                )
                self.player.tap = self.recording.frames.put
            name = self.recording.export.name
        self._announce()
        return f"Recording {name}"

    def stop_recording(self) -> str:
        with self._editing:
            recording, self.recording, self.player.tap = self.recording, None, None
        if recording is None:
            raise UsageError("nothing is being recorded")
        self._announce()
        return recording.finish()

    def worked(self, description: Description, opened: Description) -> None:
        """Note a pipeline that has given a picture."""
        self._working = description, opened
        if self._stuck:
            self._stuck = False
            self._report(None)

    def failed(self, description: Description, error: Exception) -> None:
        """Some mistakes show only when pixels flow. Go back to the last pipeline that worked."""
        with self._editing:
            if description is not self.description:
                return
            self._stuck = description is self._working[0]
            if not self._stuck:
                with suppress(IspError):
                    self._adopt(*self._working)
            if self.problem != in_words(error):
                self._report(in_words(error))

    def _export(self, ending: str, watched: Pipeline | None) -> Export:
        source = self.player.source
        name = self.folder.new_name(source.name, ending)
        if source.still or watched is None:
            watched = self._idle_pipeline
        return Export(name, source.rate, watched)

    def _nodes(self, description: Description) -> dict[str, NodeResult]:
        self._idle_pipeline.load(description)
        return self._idle_pipeline.nodes(self.player.frame)

    def _adopt(self, description: Description, opened: Description | None = None) -> None:
        """Use this pipeline from now on, or raise what is wrong with it."""
        nodes = self._nodes(description)
        with self.changed:
            self.description, self.opened, self.nodes = description, opened or self.opened, nodes
            self.revision += 1
        self._report(None)

    def _report(self, problem: str | None) -> None:
        self.problem = problem
        self._announce()

    def _announce(self) -> None:
        self._wake()
        for listener in tuple(self.listeners):
            listener()

    def _wake(self) -> None:
        with self.changed:
            self.changed.notify_all()

    def _source_ended(self, reason: str) -> None:
        if self.recording:
            with suppress(IspError):
                reason = f"{reason}. {self.stop_recording()}"
        self._report(reason)

    def _recording_failed(self, error: Exception) -> None:
        self.recording = self.player.tap = None
        self._report(f"the recording has stopped: {in_words(error)}")

    def _watch(self) -> None:
        """An editor may save in several steps, so the file is read once it has stopped changing."""
        before = self._loaded
        while not self._closed.wait(_POLL_SECONDS):
            now = _signature(self.file)
            if now == before and now not in (None, self._loaded):
                self._loaded = now
                try:
                    description = description_of(self._load())
                    with self._editing:
                        self._adopt(description, description)
                except Exception as error:
                    self._report(in_words(error))
            before = now


def names_a_file(parameter: Parameter) -> bool:
    """Viewers may not set these, or they could have the program read any file."""

    def holds_a_path(kind: Any) -> bool:
        is_path = isinstance(kind, type) and issubclass(kind, os.PathLike)
        return is_path or any(map(holds_a_path, get_args(kind)))

    return holds_a_path(parameter.annotation)


def in_words(error: Exception) -> str:
    return str(error) if isinstance(error, IspError) else f"{type(error).__name__}: {error}"


def _with_value_of(node: Node, model: Node, name: str) -> Node:
    values = {key: value for key, value in node.values.items() if key != name}
    values |= {name: model.values[name]} if name in model.values else {}
    from_presets = node.preset_values | (model.preset_values & {name})
    return replace(node, values=values, preset_values=from_presets)


def _signature(file: Path | None) -> Stamp:
    return file_stamp(file) if file else None
