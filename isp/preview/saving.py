"""The folder that a preview writes to. Names are made here, never by a viewer."""

import itertools
import os
import re
import threading
from pathlib import Path

from isp.base.atomic import atomic
from isp.base.errors import OutputError
from isp.config.description import Description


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
