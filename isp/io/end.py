"""What sources and sinks share."""

import warnings

from isp.base.closing import Closing
from isp.base.errors import IspWarning


class End(Closing):
    """One end of a stream."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._title = ""  # for warnings, in place of a temporary name
        self._said: set[str] = set()

    def _warn(self, problem: str, kind: str | None = None) -> None:
        """Say it once, though it may hold for every frame. Of one `kind`, only the first."""
        if (kind or problem) not in self._said:
            self._said.add(kind or problem)
            warnings.warn(f"{self._title or self.name}: {problem}", IspWarning, stacklevel=2)
