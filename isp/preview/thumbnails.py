"""Small pictures for a shoot's strip."""

import base64
from contextlib import suppress

from isp.base.errors import IspError
from isp.config.description import Description
from isp.config.loader import load
from isp.config.sidecar import with_sidecar
from isp.io import read_preview
from isp.preview.draft import Drafts
from isp.preview.messages import image_file
from isp.preview.player import OpenSource, Player
from isp.preview.render import Renderer, Scene
from isp.preview.view import Look

_LOOK = Look(216, 144)


def thumbnail(file: str, open_source: OpenSource, opened: Description) -> str:
    """A JPEG as a `data:` address: the camera's own picture if that will do, or else ours."""
    description, frame = with_sidecar(opened, file), None
    if description is opened:
        with suppress(IspError):
            frame, description = read_preview(file), load(["isp.decode"])
    if frame is None:
        player = Player(file, open_source)
        player.close()
        frame = player.frame
    scene = Scene(frame, description, opened, 0, _LOOK, True, Drafts(frame, threads=1))
    layer = Renderer(threads=1, drafting=True).render(scene).layers[0]
    return f"data:image/jpeg;base64,{base64.b64encode(image_file(layer, False, False)).decode()}"
