"""Notice that a file has been saved."""

from pathlib import Path

from isp.base.file_stamp import file_stamp


class Watch:
    """An editor may save in several steps, so a file counts once it has stopped changing."""

    def __init__(self, file: Path) -> None:
        self.file = file
        self.accept()

    def accept(self) -> None:
        """Take the file as it is now for known."""
        self._known = self._last = file_stamp(self.file)

    def has_news(self) -> bool:
        now, before = file_stamp(self.file), self._last
        self._last = now
        if now != before or now == self._known:
            return False
        self._known = now
        return True
