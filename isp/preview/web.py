"""The server. It has two routes: the page, and the socket that the page talks through."""

import asyncio
import base64
import hashlib
import os
import socket
import threading
from collections.abc import Awaitable, Callable, Coroutine
from importlib.resources import files
from typing import Any

from aiohttp import WSCloseCode, web

from isp.base.closing import Closing
from isp.base.errors import UsageError
from isp.base.guard import Guard
from isp.preview.connection import Connection
from isp.preview.messages import MAX_MESSAGE_BYTES
from isp.preview.session import Session

MAX_VIEWERS = 8
_SCRIPTS = (
    "link",
    "screen",
    "graph",
    "controls",
    "notices",
    "rescue",
    "strip",
    "framing",
    "keys",
    "main",
)
_HEARTBEAT_SECONDS = 30


class Server(Closing):
    """Serves on a thread of its own until it is closed. `url` includes any token."""

    def __init__(self, session: Session, host: str, port: int) -> None:
        self._session, self._guard = session, Guard(host)
        self._page, self._headers = _document()
        self._sockets: set[web.WebSocketResponse] = set()
        listener = _listen(host, port)
        self.url = self._guard.address(listener.getsockname()[1])
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="isp-web", daemon=True)
        self._thread.start()
        self._wait_for(self._start(listener))

    def close(self) -> None:
        if not self._loop.is_closed():
            self._wait_for(self._stop())
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    def _wait_for(self, work: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(work, self._loop).result()

    async def _start(self, listener: socket.socket) -> None:
        @web.middleware
        async def guarded(
            request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
        ) -> web.StreamResponse:
            if refusal := self._guard.refusal(request.headers, request.query.get("token", "")):
                raise web.HTTPForbidden(text=refusal)
            if request.body_exists:
                raise web.HTTPRequestEntityTooLarge(0, 0, text="No route takes a body.")
            return await handler(request)

        application = web.Application(middlewares=[guarded], client_max_size=MAX_MESSAGE_BYTES)
        application.add_routes([web.get("/", self._get_page), web.get("/socket", self._connect)])
        self._runner = web.AppRunner(application, access_log=None, shutdown_timeout=2)
        await self._runner.setup()
        await web.SockSite(self._runner, listener).start()

    async def _stop(self) -> None:
        closing = [each.close(code=WSCloseCode.GOING_AWAY, drain=False) for each in self._sockets]
        await asyncio.gather(*closing, return_exceptions=True)
        await self._runner.cleanup()
        await self._loop.shutdown_default_executor()

    async def _get_page(self, request: web.Request) -> web.Response:
        return web.Response(text=self._page, content_type="text/html", headers=self._headers)

    async def _connect(self, request: web.Request) -> web.WebSocketResponse:
        if len(self._sockets) >= MAX_VIEWERS:
            raise web.HTTPServiceUnavailable(text=f"There are {MAX_VIEWERS} viewers already.")
        response = web.WebSocketResponse(
            max_msg_size=MAX_MESSAGE_BYTES, compress=False, heartbeat=_HEARTBEAT_SECONDS, timeout=1
        )
        self._sockets.add(response)
        try:
            await response.prepare(request)
            await Connection(self._session, response).serve()
        finally:
            self._sockets.discard(response)
        return response


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, TypeError, ValueError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "no such address"
        raise UsageError(
            f"cannot listen on {host}, port {port}: {cause}; choose another --port or --host"
        ) from error


def _document() -> tuple[str, dict[str, str]]:
    """The page in one piece, with headers that let it run nothing else and load nothing."""

    def read(name: str) -> str:
        return files("isp.preview.page").joinpath(name).read_text("utf-8")

    def digest(text: str) -> str:
        return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"

    style, script = read("style.css"), "".join(read(f"{name}.js") for name in _SCRIPTS)
    page = read("index.html").replace("/* style */", style).replace("/* script */", script)
    policy = (
        f"default-src 'none'; script-src {digest(script)}; style-src {digest(style)}; "
        "img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    )
    return page, {
        "Content-Security-Policy": policy,
        "Referrer-Policy": "no-referrer",
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-store",
    }
