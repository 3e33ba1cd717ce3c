"""One open page."""

import asyncio
import json
import os
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import msgspec
from aiohttp import WSCloseCode, WSMsgType, web

from isp.preview import messages
from isp.preview.notices import in_words
from isp.preview.render import Picture
from isp.preview.session import Session
from isp.preview.state import state, values_in_use
from isp.preview.thumbnails import thumbnail
from isp.preview.tuning import Tuning, addable_stages
from isp.preview.view import Look
from isp.preview.viewer import Deliver, Viewer

_PICTURES_AHEAD = 2  # one is made while the other is drawn
_WAITING_COMMANDS = 16
_PULSE_SECONDS = 1


class Connection:
    """Commands run in order, off the event loop. Each gets one reply."""

    def __init__(self, session: Session, socket: web.WebSocketResponse) -> None:
        self._session, self._socket = session, socket
        self._loop = asyncio.get_running_loop()
        self._commands: asyncio.Queue[messages.Command] = asyncio.Queue(_WAITING_COMMANDS)
        self._thumbnails: asyncio.Queue[int] = asyncio.Queue(_WAITING_COMMANDS)
        self._stamps: object = None  # of the shoot, as the page has them
        self._picture: bytes | None = None
        self._replies: deque[dict[str, Any]] = deque(maxlen=_WAITING_COMMANDS)
        self._state_is_stale = True
        self._has_news = asyncio.Event()
        self._viewer = Viewer(session, self._prepare, _PICTURES_AHEAD)

    async def serve(self) -> None:
        def on_change() -> None:
            self._soon(self._mark_stale)

        self._session.listeners.add(on_change)
        self._has_news.set()
        work = self._send(), self._obey(), self._beat(), self._send_thumbnails()
        tasks = list(map(asyncio.create_task, work))
        try:
            await self._receive()
        finally:
            self._session.listeners.discard(on_change)
            for task in tasks:
                task.cancel()
            await asyncio.to_thread(self._viewer.close)

    async def _receive(self) -> None:
        async for received in self._socket:
            if received.type is not WSMsgType.TEXT:
                break
            try:
                message = messages.decode(received.data)
            except (msgspec.DecodeError, RecursionError) as error:
                reason = str(error).encode("ascii", "replace")[:120]
                await self._socket.close(code=WSCloseCode.POLICY_VIOLATION, message=reason)
                break
            if isinstance(message, Look):
                self._viewer.look_at(message)
            elif isinstance(message, messages.Seen):
                self._viewer.seen()
            elif isinstance(message, messages.Thumbnail):
                await self._thumbnails.put(message.index)
            else:
                await self._commands.put(message)

    async def _obey(self) -> None:
        while True:
            command = await self._commands.get()
            try:
                reply = {"note": await asyncio.to_thread(self._run, command)}
            except Exception as error:
                reply = {"error": in_words(error)}
            self._replies.append({"type": "reply", **reply})
            self._has_news.set()

    def _run(self, command: messages.Command) -> str | None:
        session, viewer = self._session, self._viewer
        shown = viewer.look.node if viewer.look else None
        match command:
            case messages.Set(node, name, value):
                session.set(node, name, value, viewer.pipeline)
            case messages.Reset(node, name):
                session.reset(node, name)
            case messages.Restore(stages, settings):
                session.restore(Tuning(list(stages), dict(settings)))
            case messages.Show(index):
                session.show(range(index, index + 1))
            case messages.Copy(runs):
                files = (
                    each for first, last in runs for each in session.shoot.files[first : last + 1]
                )
                return session.copy_to(dict.fromkeys(files))
            case messages.Add(stage):
                session.add(stage, shown)
            case messages.Step(by):
                session.step(by)
            case messages.Grey(x, y):
                session.balance_on(shown, x, y)
            case messages.Pause(on):
                session.pause(on)
            case messages.Record(on):
                return session.start_recording(viewer.pipeline) if on else session.stop_recording()
            case messages.Still():
                return viewer.take_still()
            case messages.Save():
                return session.save_pipeline()
        return None

    async def _send(self) -> None:
        """Only the newest state and picture wait, so a page that has stalled costs no memory."""
        with suppress(ConnectionError):
            while await self._has_news.wait():
                self._has_news.clear()
                replies = [self._replies.popleft() for _ in range(len(self._replies))]
                if self._state_is_stale:
                    self._state_is_stale = False
                    await self._socket.send_str(json.dumps(self._state(), default=str))
                for reply in replies:
                    await self._socket.send_json(reply)
                if self._picture is not None:
                    picture, self._picture = self._picture, None
                    await self._socket.send_bytes(picture)

    def _state(self) -> dict[str, Any]:
        """Long lists go only with their changes."""
        news, shoot = state(self._session), self._session.shoot
        if self._stamps is None:
            news["stages"] = {name: each.summary for name, each in addable_stages().items()}
            news["names"] = list(map(os.path.basename, shoot.files))
        if self._stamps is not (stamps := shoot.stamps):
            self._stamps, news["versions"] = (
                stamps,
                [each and hash(each) % 2**31 for each in stamps],
            )
        return news

    async def _send_thumbnails(self) -> None:
        with suppress(ConnectionError):
            while True:
                index = await self._thumbnails.get()
                try:
                    answer = {"image": await asyncio.to_thread(self._thumbnail, index)}
                except Exception as error:
                    answer = {"error": in_words(error)}
                await self._socket.send_json({"type": "thumbnail", "index": index, **answer})

    def _thumbnail(self, index: int) -> str:
        session, shoot = self._session, self._session.shoot
        with session.notices.about(None):  # its warnings come when the picture is opened
            return thumbnail(shoot.files[index], shoot.open_source, session.opened)

    async def _beat(self) -> None:
        """A page cannot see the socket's own pings, and a dead link may never close."""
        with suppress(ConnectionError):
            while True:
                await asyncio.sleep(_PULSE_SECONDS)
                await self._socket.send_json({"type": "pulse"})

    def _prepare(self, picture: Picture, final: bool) -> Deliver:
        packed = messages.packed(picture, final, values_in_use(self._session, picture))
        return lambda: self._soon(self._offer, packed)

    def _offer(self, picture: bytes) -> None:
        if self._picture is not None:
            self._viewer.seen()
        self._picture = picture
        self._has_news.set()

    def _mark_stale(self) -> None:
        self._state_is_stale = True
        self._has_news.set()

    def _soon(self, function: Callable[..., None], *arguments: Any) -> None:
        with suppress(RuntimeError):  # the server has stopped
            self._loop.call_soon_threadsafe(function, *arguments)
