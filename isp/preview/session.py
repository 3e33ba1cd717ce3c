"""What all viewers share: the source, the pipeline as it is tuned, and the output folder."""

import secrets
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

from isp.base.closing import Closing
from isp.base.errors import IspError, IspWarning, UsageError
from isp.config.description import SOURCE, Description
from isp.frames.frame import Frame
from isp.pipeline import NodeResult, Pipeline, description_of
from isp.preview import automatic, balance
from isp.preview.draft import Drafts
from isp.preview.editing import Editor
from isp.preview.notices import Notices, in_words
from isp.preview.player import OpenSource, Player
from isp.preview.recorder import Recorder
from isp.preview.render import Scene
from isp.preview.saving import Folder
from isp.preview.shoot import Shoot, photographs
from isp.preview.tuning import (
    Tuning,
    carried_over,
    changed_parameters,
    refuse_files,
    tuning_of,
    with_stage,
)
from isp.preview.view import Look
from isp.preview.watching import Watcher


class Session(Closing):
    """Any thread may call it.

    `load` makes the pipeline, given the preset that suits the source; and again whenever `file`
    is saved.
    """

    player: Player
    description: Description
    opened: Description  # before any tuning
    nodes: dict[str, NodeResult]
    drafts: Drafts | None

    def __init__(
        self,
        name: str,
        open_source: OpenSource,
        load: Callable[[str], Pipeline],
        file: Path | None,
        folder: Folder,
    ) -> None:
        self.id = secrets.token_hex(8)  # by which a page knows that isp was started again
        self.changed = threading.Condition()  # a new frame, or anything else
        self.listeners: set[Callable[[], object]] = set()  # told of anything but a new frame
        self.revision = 0
        self.folder, self._editing, self._watcher = folder, threading.RLock(), Watcher(file)
        self._stuck = False  # a picture failed, and there was no other pipeline to go back to
        self._saved: Description | None = None  # what a file holds
        self._tuned: Description | None = None  # what we, and not an editor, put in a sidecar
        with ExitStack() as unless_started:
            self.notices = unless_started.enter_context(Notices(self._announce))
            self.recorder = Recorder(folder, self.notices, self._announce)
            with self.notices.about("file"):
                self.shoot = shoot = Shoot(photographs(name, open_source), open_source)
            with self.notices.about("source"):
                indexes = range(len(shoot.files))
                player = shoot.open(indexes) if indexes else Player(name, open_source)
            unless_started.callback(player.close)
            self._load = partial(load, "develop" if player.source.still else "live")
            self._idle_pipeline = self._load()  # it is asked for formats, and never runs
            self.threads = self._idle_pipeline.threads
            self._open(description_of(self._idle_pipeline), player)
            unless_started.pop_all()
        player.start(self._wake, self._source_ended)
        self._watcher.start(self._reload, self._follow_sidecar)

    def close(self) -> None:
        self._watcher.stop()
        self.player.close()
        with suppress(IspError):
            self.recorder.stop()
        self.notices.close()

    @property
    def unsaved(self) -> Tuning | None:
        """The tuning, if no file holds it."""
        tuning = tuning_of(self.description, self.opened)
        return tuning if any(tuning) and self.description is not self._saved else None

    def scene(self, look: Look) -> Scene:
        with self.changed:
            now = self.player.frame, self.description, self.opened, self.revision
            return Scene(*now, look, self.player.resting, self.drafts)

    def set(self, id: str, name: str, value: Any, watched: Pipeline | None = None) -> None:
        """`watched` has drawn the stream, and so knows its automatic values."""
        with self._editing:
            self._tune(self._editor(watched).set(id, name, value))

    def reset(self, id: str | None = None, name: str | None = None) -> None:
        with self._editing:
            self._tune(self._editor().reset(id, name))

    def add(self, stage: str, after: str | None) -> None:
        with self._editing:
            self._tune(with_stage(self.description, stage, after, self._check))

    def restore(self, tuning: Tuning) -> None:
        """Take the tuning that a page has kept from an earlier run."""
        with self._editing:
            description = tuning.on(self.opened)
            for node in description.nodes:
                refuse_files(node, changed_parameters(node, self.opened))
            self._tune(description)

    def balance_on(self, shown: str | None, x: float, y: float) -> None:
        """Make a place grey, given in shares of a node's picture, or of the output."""
        with self._editing, self.notices.about(None):
            now = self.description
            shown = shown if shown in (*now.by_id, SOURCE) else None
            self._tune(balance.balanced_on(now, shown or now.outputs[0], self.player.frame, (x, y)))

    def show(self, indexes: range) -> None:
        """Go to the first of these pictures of the shoot that can be read."""
        with self._editing:
            if valid := [index for index in indexes if 0 <= index < len(self.shoot.files)]:
                with self.notices.about("source"):
                    player = self.shoot.open(valid)
                with player.source:
                    self._open(self.opened, player)

    def step(self, by: int) -> None:
        """1 is forward, and -1 back."""
        here = self.shoot.places.get(self.player.name, 0)
        self.show(range(here + by, len(self.shoot.files) if by > 0 else -1, by))

    def copy_to(self, files: Iterable[str]) -> str:
        with self._editing, self.notices.about(None):
            others = [file for file in files if file != self.player.name]
            try:
                return self.shoot.copy(self.description, self.opened, self.player.frame, others)
            finally:
                self._announce()

    def pause(self, paused: bool) -> None:
        self.player.paused = paused
        self._announce()

    def save_pipeline(self) -> str:
        description = self.description
        name = self.folder.save_pipeline(self.player.source.name, description)
        self._saved = description
        self._announce()
        return f"Saved {name}"

    def take_still(self, drawn: tuple[Pipeline, Frame] | None = None) -> str:
        """A stream's picture depends on earlier frames, which only its own pipeline saw."""
        pipeline, frame = drawn or (self._idle_pipeline.copy(), self.player.frame)
        if self.player.resting:
            pipeline.reset(pictures=False)
        return self.recorder.still(self.player, self.description, pipeline, frame)

    def start_recording(self, watched: Pipeline | None = None) -> str:
        return self.recorder.start(self.player, lambda: self.description, self._like(watched))

    def stop_recording(self) -> str:
        if not (note := self.recorder.stop()):
            raise UsageError("nothing is being recorded")
        return note

    def worked(self, scene: Scene) -> None:
        """Note a pipeline that has given a picture."""
        with self.changed:
            if scene.drafts is not self.drafts:  # another of the pictures is open by now
                return
            self._working = scene.description, scene.opened
        if self._stuck:
            self._stuck = False
            self.notices.report("event", None)

    def failed(self, description: Description, error: Exception) -> None:
        """Some mistakes show only when pixels flow. Go back to the last pipeline that worked."""
        with self._editing:
            if description is not self.description:
                return
            (working, opened), tried = self._working, self.opened
            self._stuck = description is working
            if not self._stuck:
                with suppress(IspError):
                    self._adopt(working, opened, self.player)
                    if description is self._tuned:
                        self._keep()
            self.notices.report("event" if opened is tried else "file", in_words(error))

    def _like(self, watched: Pipeline | None) -> Pipeline:
        """The pipeline whose automatic values are on the screen. At rest they are the frame's."""
        return self._idle_pipeline if watched is None or self.player.resting else watched

    def _editor(self, watched: Pipeline | None = None) -> Editor:
        now = self.description, self.opened, self.player.frame, self.arrivals
        return Editor(*now, self._like(watched).statistics())

    def _tune(self, description: Description) -> None:
        self._adopt(description, self.opened, self.player)
        self._keep()

    def _keep(self) -> None:
        """A shoot's settings are saved as they change."""
        if not self.shoot.files:
            return
        self._tuned, problem = self.description, None
        try:
            self.shoot.save(self.player.name, tuning_of(self.description, self.opened), self.opened)
            self._saved = self.description
        except IspError as error:
            problem = f"the settings are not saved: {error}"
        self.notices.report("sidecar", problem)
        self._announce()

    def _check(self, description: Description) -> None:
        with self.notices.about(None):
            Pipeline(description, threads=1).nodes(self.player.frame)

    def _open(self, opened: Description, player: Player, tuning: Tuning | None = None) -> None:
        """Take a pipeline as its file gives it, with what still applies of an earlier tuning."""
        if self.shoot.files:
            return self._open_picture(opened, player)
        if not player.source.still:
            arrivals = automatic.arrivals(self._idle_pipeline, opened, player.frame)
            opened = Editor(opened, opened, player.frame, arrivals, {}).with_locks_held()
        if tuning and any(tuning):
            with suppress(IspError):
                return self._adopt(carried_over(tuning, self.opened, opened), opened, player)
        self._adopt(opened, opened, player)
        if tuning and any(tuning):
            self.notices.report("event", f"this tuning no longer fits the file: {tuning}")
        return None

    def _open_picture(self, opened: Description, player: Player) -> None:
        problem = None
        try:
            with self.notices.about("sidecar"):
                self._saved = tuned = self.shoot.tuned(player.name, opened)
            self._adopt(tuned, opened, player)
            self.shoot.faulty.discard(player.name)
        except IspError as error:
            self._adopt(opened, opened, player)
            self.shoot.faulty.add(player.name)
            problem = str(error)
        self.notices.report("sidecar", problem)
        if player.name in self.shoot.unwritten and not problem:
            self._saved = None
            self._keep()

    def _adopt(self, description: Description, opened: Description, player: Player) -> None:
        """Use this pipeline on this source from now on, or raise what is wrong with it."""
        nodes, arrivals = self._survey(description, player)
        with self.changed:
            if player is not getattr(self, "player", None):
                self.player, self._working = player, (description, opened)
                self.drafts = Drafts(player.frame, self.threads) if player.source.still else None
            self.description, self.opened = description, opened
            self.nodes, self.arrivals = nodes, arrivals
            self.revision += 1
        self.notices.forget_events()
        self._announce()

    def _survey(
        self, description: Description, player: Player
    ) -> tuple[dict[str, NodeResult], Mapping[str, automatic.Arrival]]:
        if self.notices.has_warnings("pipeline"):  # a stage warns only as it is built
            self._idle_pipeline = Pipeline(description, threads=self.threads)
        with self.notices.about("pipeline"):
            self._idle_pipeline.load(description)
            nodes = self._idle_pipeline.nodes(player.frame)
            if nodes[description.outputs[0]].format.pixel_aspect != 1:
                message = "the pixels are not square, but are shown so; add `resize` to square them"
                warnings.warn(message, IspWarning, stacklevel=2)
            return nodes, automatic.arrivals(self._idle_pipeline, description, player.frame)

    def _announce(self) -> None:
        self._wake()
        for listener in tuple(self.listeners):
            listener()

    def _wake(self) -> None:
        with self.changed:
            self.changed.notify_all()

    def _source_ended(self, reason: str) -> None:
        try:
            note = self.recorder.stop()
        except IspError as error:
            note = str(error)
        self.notices.report("source", f"{reason}. {note}" if note else reason)

    def _follow_sidecar(self) -> None:
        with self._editing, suppress(IspError):
            if self.shoot.files and self.shoot.is_edited(self.player.name):
                self._open(self.opened, self.player)

    def _reload(self) -> bool:
        try:
            opened = description_of(self._load())
            with self._editing:
                self._open(opened, self.player, tuning_of(self.description, self.opened))
                self.notices.report("file", None)
        except Exception as error:
            self.notices.report("file", in_words(error))
            return False
        return True
