"""One Chromium for all the tests of the page."""

import base64
import io
import shutil
from contextlib import ExitStack

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from isp.preview.web import Server
from tests.preview.sessions import session_of, write_raw
from tests.waiting import PATIENCE, wait_for

expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture(scope="package")
def browser():
    """Not for the whole session: Playwright's event loop would be in `asyncio.run`'s way."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])


class Preview:
    def __init__(self, page, session, server):
        self.page, self.session, self.server = page, session, server

    def control(self, key, selector):
        return self.page.locator(f'[data-key="{key}"] {selector}')

    def after(self, action):
        """The screen, once the change that an action makes has come to rest."""
        revision = self.session.revision
        action()
        wait_for(lambda: self.session.revision > revision)
        return self.pixels()

    def actual_pixels(self):
        return self.looking(lambda: self.page.click("#actual"))

    def type(self, key, text):
        self.control(key, "[type=text]").fill(text)
        self.page.keyboard.press("Enter")

    def looking(self, action):
        """Likewise for a change of view."""
        self.pixels()
        self.page.evaluate("delete document.getElementById('screen').dataset.final")
        action()
        return self.pixels()

    def pixels(self):
        rested = f'#screen[data-final=true][data-revision="{self.session.revision}"]'
        read = "selector => document.querySelector(selector)?.toDataURL()"
        # In one step, since another picture may be drawn between a wait and a read.
        address = wait_for(
            lambda: self.page.wait_for_selector(rested) and self.page.evaluate(read, rested)
        )
        file = io.BytesIO(base64.b64decode(address.partition(",")[2]))
        return np.asarray(Image.open(file).convert("RGB"))


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page. No page may raise an error, or ask for anything but itself."""
    errors, requests = [], []
    with ExitStack() as stack:

        def opened(source, pipeline="live", host="127.0.0.1", size=(940, 560), **options):
            if isinstance(source, Preview):  # a second tab
                session, server = source.session, source.server
            else:
                session = stack.enter_context(session_of(source, tmp_path, pipeline))
                server = stack.enter_context(Server(session, host, 0))
            page = browser.new_page(viewport={"width": size[0], "height": size[1]}, **options)
            stack.callback(page.close)
            page.set_default_timeout(1000 * PATIENCE)
            page.on("pageerror", lambda error: errors.append(error))
            page.on("console", lambda line: "WebSocket" in line.text or errors.append(line.text))
            page.on("request", lambda each: each.url == server.url or requests.append(each.url))
            page.goto(server.url)
            page.wait_for_selector("#screen[data-count]")
            return Preview(page, session, server)

        yield opened
        assert (errors, requests) == ([], [])


@pytest.fixture
def raw(tmp_path):
    return write_raw(tmp_path / "shot.dng")
