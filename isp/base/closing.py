"""`with` for whatever has a `close` that may fail."""

from abc import ABC, abstractmethod
from typing import Self

from isp.base.errors import IspError


class Closing(ABC):
    """If the block fails and closing then fails too, the first error is the one that is raised."""

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        try:
            self.close()
        except IspError:
            if kind is None:
                raise
