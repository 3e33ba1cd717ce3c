"""Pictures served as MJPEG, which browsers, OpenCV and FFmpeg all show."""

import io
import socket
import threading
from collections.abc import Iterator
from contextlib import suppress
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import parse_qs, urlsplit

import numpy as np

from isp.base.errors import OutputError, UsageError
from isp.base.guard import Guard
from isp.formats.format import Format
from isp.formats.pixels.samples import channels
from isp.frames.frame import Frame
from isp.io.network import addresses
from isp.io.network.sending import Pacer
from isp.io.sink import Sink

MAX_CONNECTIONS = 32
_DEFAULT_QUALITY = 85
_NO_PICTURE = b""
_PART = b"--frame\r\nContent-Type: image/jpeg\r\n"


class MjpegSink(Sink):
    """Listens from the start. Each viewer gets the newest picture, so none holds up the rest."""

    _fixed_format = False

    def __init__(self, address: str, rate: float | None, quality: int = _DEFAULT_QUALITY) -> None:
        super().__init__(addresses.without_secrets(address), rate)
        try:
            parts = urlsplit(address)
            host, port = parts.hostname or "127.0.0.1", parts.port
        except ValueError:
            port = None
        if port is None or parts.query or "@" in parts.netloc:
            raise UsageError(f"{self.name}: name a host and a port, as http://127.0.0.1:8080/")
        try:
            self._server = _Server(host, port, parts.path or "/")
        except (OSError, UnicodeError) as error:
            raise OutputError(
                f"{self.name}: cannot listen: {getattr(error, 'strerror', error)}; "
                "name this machine, and a port that is free"
            ) from error
        self._quality, self._pacer = quality, Pacer(self.rate)
        self.address = self._server.guard.address(self._server.port, self._server.path)
        self.name = self.address.partition("?")[0]
        serve = self._server.serve_forever
        threading.Thread(target=serve, args=(0.1,), name="isp-mjpeg", daemon=True).start()

    def _wanted(self, offered: Format) -> str | None:
        return "rgb8"

    def _write(self, frame: Frame) -> None:
        from PIL import Image

        format, storage = frame.format, frame.format.storage
        assert storage is not None
        if format.model not in ("rgb", "grey") or storage.depth != 8:
            raise UsageError(f"{self.name}: MJPEG cannot hold {format}; set encode.format to rgb8")
        pixels = frame.planes[0]
        if storage.name not in ("rgb8", "grey8"):
            pixels = np.dstack(channels(frame.planes, storage, format.width, format.height))
        jpeg = io.BytesIO()
        Image.fromarray(pixels).save(jpeg, "JPEG", quality=self._quality)
        self._pacer.wait_for(frame)
        self._server.show(jpeg.getvalue())

    def close(self) -> None:
        if not self._closed:
            self._server.end()
        super().close()


class _Server(ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = not hasattr(socket, "SO_EXCLUSIVEADDRUSE")  # Windows would share a port

    def __init__(self, host: str, port: int, path: str) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Viewer)
        self.guard, self.path, self.port = Guard(host), path, self.socket.getsockname()[1]
        self._changed = threading.Condition()
        self._newest = _NO_PICTURE
        self._ended = False
        self._connections: set[object] = set()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        with self._changed:
            self._connections.add(request)
            return len(self._connections) <= MAX_CONNECTIONS

    def close_request(self, request: Any) -> None:
        super().close_request(request)
        with self._changed:
            self._connections.discard(request)
            self._changed.notify_all()

    def show(self, jpeg: bytes) -> None:
        with self._changed:
            self._newest = jpeg
            self._changed.notify_all()

    def pictures(self) -> Iterator[bytes]:
        sent = _NO_PICTURE
        while True:
            with self._changed:
                while self._newest is sent and not self._ended:
                    self._changed.wait()
                if self._newest is sent:
                    return
                sent = self._newest
            yield sent

    def end(self) -> None:
        """Viewers get a moment to take the last picture."""
        self.shutdown()
        self.server_close()
        with self._changed:
            self._ended = True
            self._changed.notify_all()
            self._changed.wait_for(lambda: not self._connections, 1.0)


class _Viewer(BaseHTTPRequestHandler):
    server: _Server
    timeout = addresses.TIMEOUT_SECONDS
    disable_nagle_algorithm = True

    def handle(self) -> None:
        with suppress(OSError, ValueError):  # a viewer may leave at any time, or send nonsense
            super().handle()

    def do_GET(self) -> None:
        asked = urlsplit(self.path)
        token = parse_qs(asked.query).get("token", [""])[0]
        headers = {name.title(): value for name, value in self.headers.items()}
        if refusal := self.server.guard.refusal(headers, token):
            self.send_error(403, explain=refusal)
            return
        if asked.path != self.server.path:
            self.send_error(404)
            return
        self.send_response(200)
        self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        # A browser shows a picture once it has the next one's whole header, so that goes ahead,
        # with no length. Other programs need the length to know at once where a picture ends.
        is_browser = headers.get("User-Agent", "").startswith("Mozilla")
        ahead = _PART + b"\r\n" if is_browser else _PART
        self.wfile.write(ahead)
        for jpeg in self.server.pictures():
            length = b"" if is_browser else b"Content-Length: %d\r\n\r\n" % len(jpeg)
            self.wfile.write(length + jpeg + b"\r\n" + ahead)

    def log_message(self, format: str, *args: Any) -> None:
        pass
