"""The preview in an OpenCV window."""

import os
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from isp.base.errors import IspError, UsageError
from isp.base.extras import import_opencv
from isp.preview.render import Picture
from isp.preview.session import Session
from isp.preview.view import Look, upright_size
from isp.preview.viewer import Deliver, Viewer

KEYS = "space pause   s still   r record   z 1:1   c clipping   q quit"
STILL_KEYS = "n next   p previous   s still   z 1:1   c clipping   q quit"
_NAME = "isp preview"
_LARGEST, _NARROWEST, _BAR = (1280, 720), 720, 28
_ESCAPE = 27
_NOTE_SECONDS = 4
# Left, up, right and down, as X11, Windows and macOS number them.
_ARROW_CODES = (
    (0xFF51, 0xFF52, 0xFF53, 0xFF54),
    range(0x250000, 0x290000, 0x10000),
    (0xF702, 0xF700, 0xF703, 0xF701),
)
_ARROWS = {
    code: move
    for codes in _ARROW_CODES
    for code, move in zip(codes, ((-1, 0), (0, -1), (1, 0), (0, 1)), strict=True)
}
_PAN_PIXELS = 80
_USE_WEB = "add --web to watch in a browser"


def require_display() -> None:
    """Refuse early where no window can open."""
    if sys.platform == "linux" and not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")):
        raise UsageError(f"there is no display for a window; {_USE_WEB}")
    try:
        import_opencv("the window")
    except IspError as error:
        raise IspError(f"{error}; or {_USE_WEB}") from error
    # Where OpenCV's toolkit cannot reach the display it aborts the process, so another one tries.
    trial = [sys.executable, "-P", "-c", "import cv2; cv2.namedWindow('isp')"]
    if sys.platform == "linux" and subprocess.run(trial, capture_output=True).returncode:
        raise UsageError(f"OpenCV cannot open a window on this display; {_USE_WEB}")


class Window:
    """`say` is told of each file that is saved, and of each problem."""

    def __init__(self, session: Session, say: Callable[[str], object]) -> None:
        self._cv2 = import_opencv("the window")
        self._session, self._say = session, say
        self._size = upright_size(session.nodes[session.description.outputs[0]].format)
        scale = min(_LARGEST[0] / self._size[0], _LARGEST[1] / self._size[1], 1)
        width, height = (round(side * scale) for side in self._size)
        self._look = Look(max(width, _NARROWEST), max(height, _NARROWEST // 2))
        self._canvas = np.zeros((self._look.height + _BAR, self._look.width, 3), np.uint8)
        self._arrivals: deque[tuple[Picture, NDArray[np.uint8]]] = deque()
        self._shown: deque[tuple[float, float]] = deque(maxlen=30)  # when, and how late
        self._pointer = self._look.width // 2, self._look.height // 2
        self._note, self._note_until = "", 0.0
        self._problems: set[str] = set()  # those that have been said
        self._title = ""

    def run(self) -> None:
        """Show pictures until the window is closed."""
        cv2 = self._cv2
        cv2.namedWindow(_NAME, cv2.WINDOW_AUTOSIZE | cv2.WINDOW_GUI_NORMAL)
        cv2.setMouseCallback(_NAME, self._on_mouse)
        try:
            with Viewer(self._session, self._prepare, ahead=1) as viewer:
                bar = None
                while True:
                    if viewer.look != self._look:
                        viewer.look_at(self._look)
                    arrived = self._take_pictures(viewer)
                    if (texts := self._texts()) != bar or arrived:
                        self._show(*(bar := texts))
                    key = cv2.waitKeyEx(4)
                    if key in (_ESCAPE, ord("q")) or not self._is_open():
                        return
                    if key in _ARROWS:
                        self._move(*(_PAN_PIXELS * each for each in _ARROWS[key]))
                    elif key > 0:
                        self._on_key(chr(key & 0xFFFF).lower(), viewer)
        finally:
            cv2.destroyAllWindows()

    def _is_open(self) -> bool:
        try:  # a toolkit that does not know says -1
            return bool(self._cv2.getWindowProperty(_NAME, self._cv2.WND_PROP_VISIBLE) != 0)
        except self._cv2.error:
            return False

    def _prepare(self, picture: Picture, final: bool) -> Deliver:
        cv2, look, (pixels, box) = self._cv2, picture.scene.look, picture.layers[0]
        scale = look.scale(picture.size)
        width = max(round((box.right - box.left) * picture.size[0] * scale), 1)
        height = max(round((box.bottom - box.top) * picture.size[1] * scale), 1)
        if pixels.shape[:2] != (height, width):
            pixels = cv2.resize(pixels, (width, height))
        shown = cv2.cvtColor(pixels, cv2.COLOR_RGBA2BGR)[: look.height, : look.width]
        return lambda: self._arrivals.append((picture, shown))

    def _take_pictures(self, viewer: Viewer) -> bool:
        arrived = bool(self._arrivals)
        while self._arrivals:
            picture, pixels = self._arrivals.popleft()
            viewer.seen()
            height, width = pixels.shape[:2]
            top, left = (self._look.height - height) // 2, (self._look.width - width) // 2
            self._canvas[:] = 16
            self._canvas[top : top + height, left : left + width] = pixels
            self._size, now = picture.size, time.monotonic()
            self._shown.append((now, now - (picture.scene.frame.metadata.captured or now)))
        return arrived

    def _texts(self) -> tuple[str, str]:
        """The status, and beside it the keys or the latest news."""
        session, shown = self._session, self._shown
        status = ["1:1" if self._look.zoom else "fit"] if shown else ["starting"]
        if session.player.paused:
            status.append("paused")
        elif not session.player.ended and len(shown) > 1:
            rate = (len(shown) - 1) / max(shown[-1][0] - shown[0][0], 1e-6)
            latency = np.median([late for _, late in shown])
            status.append(f"{rate:.0f} fps   {1000 * latency:.0f} ms")
        if session.recorder.recording:
            status.append("recording")
        if session.shoot.files:
            status.append(os.path.basename(session.player.name)[-20:])
        notices = session.notices.standing()
        said, self._problems = self._problems, session.notices.problems()
        for problem in self._problems - said:
            self._say(problem)
        notes = [self._note] if time.monotonic() < self._note_until else []
        notes += [*(each.text for each in notices), STILL_KEYS if session.shoot.files else KEYS]
        return "   ".join(status), notes[0]

    def _show(self, status: str, note: str) -> None:
        cv2, canvas = self._cv2, self._canvas
        canvas[-_BAR:] = 32
        color = (160, 160, 160) if note in (KEYS, STILL_KEYS) else (90, 190, 255)
        for text, left, ink in ((status, 10, (240, 240, 240)), (note, 250, color)):
            text = text.encode("utf-8", "replace").decode()
            place = left, len(canvas) - 9
            cv2.putText(canvas, text, place, cv2.FONT_HERSHEY_SIMPLEX, 0.45, ink, 1, cv2.LINE_AA)
        cv2.imshow(_NAME, canvas)
        states = [word for word in status.split() if word in ("1:1", "fit", "paused", "recording")]
        if (title := f"{_NAME} ({', '.join(states) or status})") != self._title:
            self._title = title
            cv2.setWindowTitle(_NAME, title)

    def _on_key(self, key: str, viewer: Viewer) -> None:
        session = self._session
        if key == " " and not session.player.ended:
            session.pause(not session.player.paused)
            self._shown = deque(list(self._shown)[-1:], self._shown.maxlen)
        elif key in ("z", "1"):
            self._toggle_zoom()
        elif key == "c":
            self._look = replace(self._look, clipping=not self._look.clipping)
        elif key == "s":
            self._tell(viewer.take_still)
        elif key in ("n", "p"):
            self._tell(lambda: session.step(1 if key == "n" else -1))
        elif key == "r" and session.recorder.recording:
            self._tell(session.stop_recording)
        elif key == "r":
            self._tell(lambda: session.start_recording(viewer.pipeline))

    def _tell(self, action: Callable[[], str | None]) -> None:
        try:
            note = action()
        except IspError as error:
            note = str(error)
        if note:
            self._note, self._note_until = note, time.monotonic() + _NOTE_SECONDS
            self._say(note)

    def _toggle_zoom(self) -> None:
        """Go to 1:1 at the pointer, or back to the whole picture."""
        look = self._look
        if look.zoom:
            self._look = replace(look, zoom=None, x=0.5, y=0.5)
        else:
            self._move(self._pointer[0] - look.width / 2, self._pointer[1] - look.height / 2)
            self._look = replace(self._look, zoom=1.0)

    def _move(self, across: float, down: float) -> None:
        """Shift the middle of the view by pixels of the screen."""
        box, scale = self._look.box(self._size), self._look.scale(self._size)
        x = (box.left + box.right) / 2 + across / scale / self._size[0]
        y = (box.top + box.bottom) / 2 + down / scale / self._size[1]
        self._look = replace(self._look, x=x, y=y)

    def _on_mouse(self, event: int, x: int, y: int, flags: int, _: Any) -> None:
        before, self._pointer = self._pointer, (x, y)
        if event == self._cv2.EVENT_LBUTTONDBLCLK:
            self._toggle_zoom()
        elif self._look.zoom and flags & self._cv2.EVENT_FLAG_LBUTTON:
            self._move(before[0] - x, before[1] - y)
