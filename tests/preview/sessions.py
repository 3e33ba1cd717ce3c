"""What the preview's tests share."""

import asyncio
import json
from contextlib import contextmanager
from pathlib import Path

import aiohttp

import isp
from isp.preview.render import Renderer
from isp.preview.saving import Folder
from isp.preview.session import Session
from tests.waiting import PATIENCE

CAMERA = "sim:320x180,rate=20"


def write_raw(path, source="sim:320x180"):
    isp.write(path, isp.read(source))
    return path


@contextmanager
def session_of(source, folder, pipeline="live", clip_type="y4m"):
    file = pipeline if isinstance(pipeline, Path) else None
    with Session(
        str(source),
        isp.open,
        lambda preset: isp.Pipeline(pipeline, threads=1),
        file,
        Folder(folder / "out", "png", clip_type),
    ) as session:
        yield session


def problem(session):
    return " ".join(session.notices.problems())


def render(session, look, drafting=False):
    return Renderer(1, drafting).render(session.scene(look))


def talk(url, conversation, **options):
    async def connected():
        async with (
            aiohttp.ClientSession() as client,
            client.ws_connect(
                url.replace("/?", "/socket?") if "?" in url else f"{url}socket", **options
            ) as socket,
        ):
            assert (await socket.receive_json())["type"] == "state"
            return await conversation(socket)

    return asyncio.run(asyncio.wait_for(connected(), PATIENCE))


def reply_to(url, message, **options):
    async def conversation(socket):
        await socket.send_str(message if isinstance(message, str) else json.dumps(message))
        async for received in socket:
            if (answer := received.json())["type"] == "reply":
                return answer
        return socket.close_code

    return talk(url, conversation, **options)


def middle(pixels, width=320, height=180):
    top, left = (len(pixels) - height + 1) // 2, (pixels.shape[1] - width + 1) // 2
    return pixels[top : top + height, left : left + width]
