"""One screen's pictures, made on threads of its own and only as fast as it takes them."""

import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from isp.base.closing import Closing
from isp.preview.render import Picture, Renderer, Scene
from isp.preview.session import Session
from isp.preview.view import Look

_REST_SECONDS = 0.2
_POLISH_NICENESS = 5

Deliver = Callable[[], object]


class Viewer(Closing):
    """`prepare(picture, final)` does what takes time, and returns a call that shows the result.

    No more than `ahead` pictures are shown before `seen` is called. Once a scene rests it is shown
    again as `final`: exactly, if it was a draft.
    """

    def __init__(
        self, session: Session, prepare: Callable[[Picture, bool], Deliver], ahead: int
    ) -> None:
        self._session, self._prepare, self._ahead = session, prepare, ahead
        self._changed = session.changed
        self._look: Look | None = None
        self._shown: Picture | None = None
        self._unseen = 0
        self._closed = False
        self._drawing = threading.Lock()
        self._quick = Renderer(session.threads, drafting=True)
        self._exact = Renderer(session.threads, drafting=False)
        self.pipeline = self._quick.pipeline
        self._threads = [
            threading.Thread(target=work, name="isp-viewer", daemon=True)
            for work in (self._follow, self._polish)
        ]
        for thread in self._threads:
            thread.start()

    @property
    def look(self) -> Look | None:
        return self._look

    def look_at(self, look: Look) -> None:
        with self._changed:
            self._look = look
            self._changed.notify_all()

    def seen(self) -> None:
        with self._changed:
            self._unseen = max(self._unseen - 1, 0)
            self._changed.notify_all()

    def take_still(self) -> str:
        with self._drawing:
            if (scene := self._scene()) is None or self._session.player.source.still:
                return self._session.take_still()
            self._quick.render(scene)
            return self._session.take_still((self.pipeline, scene.frame))

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        for thread in self._threads:
            thread.join()

    def _scene(self) -> Scene | None:
        return self._session.scene(self._look) if self._look else None

    def _follow(self) -> None:
        scene = None

        def is_due() -> bool:
            return self._closed or (self._unseen < self._ahead and self._scene() != scene)

        while True:
            with self._changed:
                self._changed.wait_for(is_due)
                if self._closed or (scene := self._scene()) is None:
                    return
            try:
                with self._drawing:
                    picture = self._quick.render(scene)
                deliver = self._prepare(picture, False)
            except Exception as error:
                self._session.failed(scene.description, error)
                continue
            if not picture.draft:
                self._session.worked(scene)
            with self._changed:
                self._shown = picture
                self._show(deliver)

    def _polish(self) -> None:
        """On a second thread, so that a slider which moves again need not wait for it."""
        if sys.platform == "linux":  # where a thread has its own priority, and hands it on
            with suppress(OSError):
                os.nice(_POLISH_NICENESS)
        while (picture := self._rested()) is not None:
            scene = picture.scene
            try:
                deliver = self._prepare(
                    self._exact.render(scene) if picture.draft else picture, True
                )
            except Exception as error:
                self._session.failed(scene.description, error)
                continue
            self._session.worked(scene)
            with self._changed:
                if self._scene() == scene:
                    self._show(deliver)

    def _rested(self) -> Picture | None:
        """Wait for a picture that has stayed for a while. None means that the viewer has closed."""
        with self._changed:
            while True:
                self._changed.wait_for(
                    lambda: self._closed or (self._shown and self._session.player.resting)
                )
                if self._closed or self._shown is None:
                    return None
                picture, self._shown = self._shown, None
                if self._stays(picture.scene):
                    return picture

    def _stays(self, scene: Scene) -> bool:
        return not self._changed.wait_for(
            lambda: self._closed or self._scene() != scene, _REST_SECONDS
        )

    def _show(self, deliver: Deliver) -> None:
        if not self._closed:
            self._unseen += 1
            deliver()
            self._changed.notify_all()
