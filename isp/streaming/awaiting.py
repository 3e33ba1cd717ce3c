"""Pictures for `for` and for `async for`."""

import threading
from abc import abstractmethod
from concurrent.futures import Future
from typing import Self

from isp.base.closing import Closing
from isp.frames.frame import Frame


class AsyncPictures(Closing):
    """Each picture is made on a thread, while the event loop goes on."""

    _coming: "Future[Frame | None] | None" = None

    @abstractmethod
    def __next__(self) -> Frame: ...

    def __iter__(self) -> Self:
        return self

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Frame:
        import asyncio

        # A wait that is cancelled, as by a time-out, leaves its picture for the next one.
        if (coming := self._coming) is None:
            self._coming = coming = Future()
            coming.set_running_or_notify_cancel()
            # Not the loop's executor, which at its end would wait for a silent camera.
            threading.Thread(
                target=self._make, args=(coming,), name="isp-next", daemon=True
            ).start()
        try:
            picture = await asyncio.wrap_future(coming)
        except Exception:
            self._coming = None
            raise
        self._coming = None
        if picture is None:
            raise StopAsyncIteration
        return picture

    def _make(self, coming: "Future[Frame | None]") -> None:
        try:
            coming.set_result(next(self, None))
        except BaseException as error:
            coming.set_exception(error)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, kind: object, *_: object) -> None:
        import asyncio

        await asyncio.to_thread(self.__exit__, kind)
