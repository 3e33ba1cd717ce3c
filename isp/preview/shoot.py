"""A folder of photographs, shown one at a time, each with its settings in a file beside it."""

import os
import warnings
from collections.abc import Sequence

from isp.base.errors import InputError, IspError, IspWarning, OutputError
from isp.base.file_stamp import file_stamp
from isp.batch.finding import STILLS, find_inputs
from isp.config.description import Description
from isp.config.sidecar import sidecar_of, skipped_settings, with_sidecar, write_sidecar
from isp.frames.frame import Frame
from isp.io.clips.sequence import NUMBER, matching_files, natural_order
from isp.io.sources import is_sequence
from isp.preview.compare import moves_places
from isp.preview.player import OpenSource, Player
from isp.preview.tuning import Tuning, as_opened, tuning_of


def photographs(name: str, open_source: OpenSource) -> list[str]:
    """Those of a folder or a pattern. Frames that are numbered, or have a rate, are a clip.

    A single file counts once it has settings of its own.
    """
    if not is_sequence(name):
        return [name] if os.path.lexists(sidecar_of(name)) else []
    if files := matching_files(name):
        with open_source(name) as source:
            if source.rate or (NUMBER.search(name) and not os.path.isdir(name)):
                return []
    if os.path.isdir(name):  # as a batch would, so without what an earlier one made of them
        files = [shot.name for shot in find_inputs([name], (), STILLS)[0]]
    return sorted(files, key=natural_order)


class Shoot:
    def __init__(self, files: Sequence[str], open_source: OpenSource) -> None:
        self.files, self.open_source = files, open_source
        self.places = {file: index for index, file in enumerate(files)}
        self.unwritten: dict[str, Tuning] = {}  # what a folder refused is kept for this run
        self.faulty: set[str] = set()  # pictures whose sidecars are wrong, and so not replaced
        # Of each sidecar. It is replaced, never changed, so that its identity tells of news.
        self.stamps = tuple(file_stamp(sidecar_of(file)) for file in files)

    def open(self, indexes: Sequence[int]) -> Player:
        """The first of these that can be read."""
        for index in indexes[:-1]:
            try:
                return Player(self.files[index], self.open_source)
            except InputError as error:
                warnings.warn(f"skipped {error}", IspWarning, stacklevel=2)
        return Player(self.files[indexes[-1]], self.open_source)

    def tuned(self, file: str, opened: Description) -> Description:
        """The pipeline with a picture's own settings."""
        if self.is_edited(file):
            self.unwritten.pop(file, None)
            self.faulty.discard(file)
            self._note(file)
        if file in self.unwritten:
            return self.unwritten[file].on(opened)
        return with_sidecar(opened, file)

    def is_edited(self, file: str) -> bool:
        """Whether another program has changed a picture's sidecar."""
        return file_stamp(sidecar_of(file)) != self.stamps[self.places[file]]

    def save(self, file: str, tuning: Tuning, opened: Description) -> None:
        """Settings that the sidecar has for other pipelines stay."""
        self.unwritten[file] = tuning
        skipped = skipped_settings(opened, file)
        if file in self.faulty:
            raise OutputError(f"{sidecar_of(file)} has a mistake; mend or delete it")
        write_sidecar(file, skipped | tuning.set, tuning.stages)
        del self.unwritten[file]
        self._note(file)

    def copy(
        self, description: Description, opened: Description, frame: Frame, files: Sequence[str]
    ) -> str:
        """Give other pictures this tuning. Each keeps its own crop and angle."""
        _, look = _framing_and_look(description, opened, frame)
        failures = []
        for file in files:
            try:
                framing, _ = _framing_and_look(self.tuned(file, opened), opened, frame)
                joined = Tuning(look.stages + framing.stages, look.set | framing.set)
                self.save(file, tuning_of(joined.on(opened), opened), opened)
            except IspError as error:
                failures.append(error)
        done = f"Copied to {len(files) - len(failures)} of {len(files)} pictures"
        if failures:
            raise IspError(f"{done}: {failures[0]}")
        return done

    def _note(self, file: str) -> None:
        index, stamp = self.places[file], file_stamp(sidecar_of(file))
        self.stamps = (*self.stamps[:index], stamp, *self.stamps[index + 1 :])


def _framing_and_look(
    description: Description, opened: Description, frame: Frame
) -> tuple[Tuning, Tuning]:
    ids = {
        node.id
        for node in description.nodes
        if moves_places(description, node, as_opened(node, opened), frame)
    }
    tuning = tuning_of(description, opened)
    return tuning.only(ids), tuning.only(description.by_id.keys() - ids)
