"""The page, in Chromium."""

from typing import Annotated, Literal

import numpy as np
from playwright.sync_api import expect

import isp
from isp.contract.declaration import Stage
from isp.preview import draft, render
from tests.cli.running import run
from tests.preview.sessions import CAMERA, middle, write_raw
from tests.waiting import wait_for


def test_a_slider_changes_the_pixels_and_what_is_saved_gives_the_same(show, raw, tmp_path):
    preview = show(raw, "develop", device_scale_factor=2)
    page, out = preview.page, tmp_path / "out"
    before = middle(preview.actual_pixels())
    after = middle(
        preview.after(lambda: preview.control("tone.exposure", "[type=range]").fill("625"))
    )
    expect(preview.control("tone.exposure", "[type=text]")).to_have_value("1")
    assert after.mean() > before.mean() + 20

    page.click("#save")
    expect(page.locator("#toast")).to_contain_text("shot-001.yaml")
    page.click("#still")
    expect(page.locator("#toast")).to_contain_text("shot-001.png")
    assert "preview" not in (out / "shot-001.yaml").read_text()
    assert run("run", raw, "-p", out / "shot-001.yaml", "-o", tmp_path / "run.png").status == 0
    np.testing.assert_array_equal(isp.read(tmp_path / "run.png"), isp.read(out / "shot-001.png"))
    saved = isp.Pipeline(out / "shot-001.yaml").process(isp.read(raw))
    np.testing.assert_array_equal(after, saved)

    split = middle(preview.looking(lambda: page.click("#compare")))
    np.testing.assert_array_equal(split, np.hstack([before[:, :160], after[:, 160:]]))
    undone = preview.after(preview.control("tone.exposure", ".undo").click)
    np.testing.assert_array_equal(middle(undone), before)


def test_zoom_pan_and_the_refining_of_a_draft(show, tmp_path, monkeypatch):
    for module in (draft, render):
        monkeypatch.setattr(module, "DRAFT_PIXELS", 400_000)
    raw = write_raw(tmp_path / "shot.dng", "sim:1200x800")
    whole = np.asarray(isp.Pipeline("live").process(isp.read(raw)))
    preview = show(raw)
    page = preview.page
    preview.pixels()
    page.locator("#screen").evaluate("""screen => {
        window.drafts = [];
        const note = () => drafts.push(screen.dataset.draft);
        new MutationObserver(note).observe(screen, { attributeFilter: ["data-draft"] });
    }""")
    preview.after(page.locator("#reset").click)
    assert page.evaluate("drafts") == ["true", "false"]

    close = preview.actual_pixels()
    height, width = close.shape[:2]
    top, left = (800 - height) // 2, (1200 - width) // 2
    np.testing.assert_array_equal(close, whole[top : top + height, left : left + width])
    page.mouse.move(300, 200)
    page.mouse.down()
    moved = preview.looking(lambda: page.mouse.move(351, 170))
    page.mouse.up()
    np.testing.assert_array_equal(moved, whole[top + 30 :, left - 51 :][:height, :width])
    page.mouse.wheel(0, -100)
    expect(page.locator("#zoom")).to_have_text("125%")


def test_nodes_bypass_clipping_and_grey(show, raw):
    preview = show(raw)
    page, session = preview.page, preview.session
    output = middle(preview.actual_pixels())
    expect(page.locator('[data-node="demosaic"] small')).to_contain_text("ms")
    expect(page.locator('[data-card="lut"]')).to_be_hidden()

    mosaic = preview.looking(lambda: page.click('[data-node="decode"]'))
    assert np.ptp(middle(mosaic), axis=2).max() == 0 < np.ptp(output, axis=2).max()
    uncorrected = preview.looking(lambda: page.click('[data-node="demosaic"]'))
    preview.looking(lambda: page.keyboard.press("Escape"))
    np.testing.assert_array_equal(preview.after(page.get_by_label("Use color").click), uncorrected)
    preview.after(page.locator("#reset").click)

    marked = middle(preview.looking(lambda: page.click("#clipping")))
    np.testing.assert_array_equal((marked == (255, 48, 64)).all(axis=2), output.max(axis=2) == 255)
    expect(page.locator("#blown")).to_contain_text("% clipped")

    page.click("#grey")
    screen = page.locator("#screen").bounding_box()
    lake = {"x": screen["width"] / 2 - 40, "y": screen["height"] / 2 + 40}
    balanced = middle(preview.after(lambda: page.click("#screen", position=lake)))
    assert "gains" in session.description.by_id["white_balance"].values
    casts = [np.ptp(each[128:132, 118:122].mean(axis=(0, 1))) for each in (output, balanced)]
    assert casts[1] < 6 < casts[0]


def test_a_plugin_gets_controls_from_its_declaration(show, raw):
    def knobs(
        source: isp.Format,
        *,
        amount: Annotated[float, isp.Param("How much.", min=0, max=2)] = 0.5,
        shape: Literal["round", "square"] = "round",
        soft: bool = False,
        corner: tuple[int, int] = (1, 2),
        label: str = "a",
    ) -> isp.Format:
        return source

    preview = show(raw, {"extends": "live", "stages": [Stage(knobs)]})
    preview.control("knobs.amount", "[type=range]").fill("750")
    preview.control("knobs.shape", "button:text('square')").click()
    preview.control("knobs.soft", "input").click()
    for name, text in (("corner", "3, 4"), ("label", "12"), ("amount", "1,5")):
        preview.control(f"knobs.{name}", "[type=text]").fill(text)
        preview.page.keyboard.press("Enter")
    expect(preview.page.locator("#toast")).to_contain_text("decimal point")
    expect(preview.control("knobs.amount", "[type=text]")).to_have_value("1.5")
    wanted = {"amount": 1.5, "shape": "square", "soft": True, "corner": (3, 4), "label": "12"}
    assert preview.session.description.by_id["knobs"].values == wanted


def test_names_exif_and_mistakes_are_shown_as_text(show, tmp_path):
    markup = "<img src=x onerror=alert(1)>"
    frame = isp.read("sim:320x180").replace(exif={"Make": "x", "Model": markup})
    isp.write(raw := tmp_path / f"{markup}.dng", frame)
    (file := tmp_path / "look.yaml").write_text("extends: live\n")
    page = show(raw, file).page
    file.write_text(f'extends: live\nstages: ["{markup}"]\n')
    for id in ("name", "facts", "notices"):
        expect(page.locator(f"#{id}")).to_contain_text(markup)
    assert page.locator("img").count() == 0
    file.write_text("extends: live\nset: {tone.contrast: 0.25}\n")
    expect(page.locator('[data-key="tone.contrast"] [type=text]')).to_have_value("0.25")
    expect(page.locator("#notices")).to_be_empty()


def test_a_camera_on_a_phone_with_a_token(show, tmp_path):
    preview = show(CAMERA, host="127.0.0.2", size=(360, 700), is_mobile=True, has_touch=True)
    page = preview.page
    expect(page.locator("#pace")).to_contain_text("fps")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.tap("#record")
    expect(page.locator("#record")).to_have_attribute("aria-pressed", "true")
    wait_for(lambda: preview.session.recorder.recording.export.sink.count >= 2)
    page.tap("#record")
    expect(page.locator("#toast")).to_contain_text("Saved")
    assert isp.read(tmp_path / "out" / "sim-001.y4m").format.width == 320
    page.tap("#pause")
    expect(page.locator("#pace")).to_have_text("Paused")
    assert preview.pixels().mean() > 40
