"""The page shows what is true, says what goes wrong, and loses nothing."""

import numpy as np
import pytest
from playwright.sync_api import expect

import isp
from isp.preview.web import Server
from tests.preview.sessions import CAMERA, middle, session_of
from tests.waiting import wait_for

SWATCH = "LUT_1D_SIZE 2\n0 0 0\n1 1 1\n"


def values(preview, id):
    return preview.session.description.by_id[id].values


@pytest.mark.parametrize("source", ["still", "stream"])
def test_a_lock_gives_one_picture_everywhere(show, raw, tmp_path, source):
    settings = {"tone.exposure": "auto", "white_balance.mode": "auto"}
    preview = show(raw if source == "still" else CAMERA, {"extends": "live", "set": settings})
    page, session, out = preview.page, preview.session, tmp_path / "out"
    for id in ("tone", "white_balance"):
        page.click(f'[data-card="{id}"] .more')
        preview.control(f"{id}.lock", "input").click()
        wait_for(lambda id=id: values(preview, id).get("lock"))
    page.keyboard.press("Space")
    locked = middle(preview.actual_pixels())
    shaded = middle(preview.after(lambda: session.set("lens_shading", "corners", 1.5)))
    assert shaded.mean() > locked.mean() + 10  # automatic exposure would have taken it back

    page.click("#save")
    page.click("#still")
    expect(page.locator("#toast")).to_contain_text(".png")
    saved = isp.Pipeline(next(out.glob("*.yaml"))).process(session.player.frame)
    for other in (saved, isp.read(next(out.glob("*.png"))), middle(show(preview).actual_pixels())):
        np.testing.assert_array_equal(other, shaded)
    preview.after(preview.control("tone.lock", "input").click)
    assert values(preview, "tone")["exposure"] == "auto"


def test_both_sides_show_the_same_place_after_a_crop_and_a_turn(show, raw):
    preview = show(raw)
    session = preview.session
    session.set("crop", "left", 100)
    session.set("orient", "rotate", 180)
    untuned = middle(preview.actual_pixels(), 220)
    session.set("tone", "exposure", -1)
    tuned = middle(preview.after(lambda: session.set("demosaic", "method", "bilinear")), 220)
    split = middle(preview.looking(lambda: preview.page.click("#compare")), 220)
    np.testing.assert_array_equal(split, np.hstack([untuned[:, :110], tuned[:, 110:]]))
    at_crop = middle(preview.looking(lambda: preview.page.click('[data-node="crop"]')), 220)
    np.testing.assert_array_equal(at_crop, tuned[::-1, ::-1])


def test_the_keyboard_reaches_everything(show):
    preview = show(CAMERA)
    page, session, press = preview.page, preview.session, preview.page.keyboard.press
    page.focus("#record")
    press("Enter")
    expect(page.locator("#record")).to_have_attribute("aria-pressed", "true")
    press("Space")
    expect(page.locator("#pace")).to_have_text("Paused")
    assert session.recorder.recording

    for key in ("b", "[", "Tab", "Tab", "Tab", "Tab"):
        preview.pixels()
        press(key)
    expect(page.locator("#divider")).to_be_focused()
    press("Shift+ArrowLeft")
    expect(page.locator("#divider")).to_have_attribute("aria-valuenow", "35")
    press("b")

    for key in ("g", "Shift+ArrowLeft", "Shift+ArrowDown", "Shift+ArrowDown"):
        press(key)
    balanced = preview.after(lambda: press("Enter"))
    row, column = int(0.7 * len(balanced)), int(0.4 * balanced.shape[1])
    assert np.ptp(balanced[row - 3 : row + 3, column - 3 : column + 3].mean(axis=(0, 1))) < 8

    for _ in range(3):
        near = preview.looking(lambda: press("+")).astype(int)
    moved, step = preview.looking(lambda: press("ArrowRight")), round(0.05 * near.shape[1])
    assert np.abs(moved[:, :-step] - near[:, step:]).mean() < 1 < np.abs(moved - near).mean()


def test_a_mistake_in_the_file_gives_its_line_until_it_is_mended(show, raw, tmp_path):
    (file := tmp_path / "look.yaml").write_text("extends: live\n")
    preview = show(raw, file)
    notices = preview.page.locator("#notices")
    file.write_text("extends: live\nset:\n  crop.width: 9999\n")
    expect(notices).to_contain_text("look.yaml:3: crop")
    preview.after(lambda: preview.type("tone.contrast", "0.5"))
    expect(notices).to_contain_text("look.yaml:3: crop")
    file.write_text("extends: live\nset:\n  tone.shadows: 1\n  lut.file: film.cube\n")
    expect(notices).to_contain_text("look.yaml:4: lut")
    (tmp_path / "film.cube").write_text(SWATCH)
    expect(notices).to_be_empty()
    assert (values(preview, "tone")["shadows"], values(preview, "tone")["contrast"]) == (1, 0.5)


def test_warnings_are_on_the_page_for_as_long_as_they_hold(show, tmp_path):
    mosaic = isp.Frame.from_array(np.full((32, 32), 9000, np.uint16), cfa="RGGB")
    isp.write(raw := tmp_path / "bare.dng", mosaic)
    pipeline = {"extends": "live", "stages": [{"lens": {"bypass": True}, "after": "demosaic"}]}
    with pytest.warns(isp.IspWarning) as said:
        preview = show(raw, pipeline)
        page, notices = preview.page, preview.page.locator("#notices")
        expect(notices).to_contain_text("no as-shot balance")
        page.click("#idle")
        for _ in range(2):
            preview.after(page.get_by_label("Use lens", exact=True).click)
            preview.after(lambda: preview.session.set("tone", "contrast", 0.5))
            expect(notices).to_contain_text("no lens correction")
            preview.after(page.get_by_label("Use lens", exact=True).click)
            expect(notices).not_to_contain_text("no lens correction")
        preview.session.notices.close()
    assert sum("no lens correction" in str(each.message) for each in said) == 1


@pytest.mark.parametrize(
    "balance", [{}, {"gains": [1.3, 1, 2.4]}, {"mode": "auto"}], ids=["shot", "gains", "auto"]
)
def test_temperature_starts_from_the_balance_in_use(show, raw, balance):
    preview = show(raw, {"extends": "live", "set": {"white_balance": balance}})
    opened, before = values(preview, "white_balance"), preview.pixels().astype(int)
    slider = preview.control("white_balance.temperature", "[type=range]")
    nudged = preview.after(lambda: slider.press("ArrowRight"))
    assert np.abs(nudged - before).mean() < 2
    assert values(preview, "white_balance")["temperature"] != 6140
    preview.after(preview.control("white_balance.temperature", ".undo").click)
    assert values(preview, "white_balance") == opened


def test_a_server_that_stops_is_noticed_and_its_tuning_is_offered_back(show, raw, tmp_path):
    preview = show(raw)
    page, port = preview.page, int(preview.server.url.rpartition(":")[2].strip("/"))
    preview.after(lambda: preview.type("tone.exposure", "0.7"))
    preview.server.close()
    expect(page.locator("#rescue")).to_contain_text("isp has stopped")
    assert page.locator("#save").evaluate("button => button.inert")
    with page.expect_download() as download:
        page.click("#download")
    assert "exposure: 0.7" in download.value.path().read_text()

    with session_of(raw, tmp_path) as again, Server(again, "127.0.0.1", port):
        expect(page.locator("#rescue")).to_contain_text("tone.exposure")
        page.reload()
        page.click("#restore")
        expect(page.locator("#rescue")).to_be_hidden()
        assert again.description.yaml == preview.session.description.yaml


def test_a_recording_that_cannot_start_gives_the_cause(show, tmp_path):
    preview = show(CAMERA)
    preview.session.folder.clip_type = "mp4"
    preview.session.set("encode", "format", "float")
    preview.page.click("#record")
    expect(preview.page.locator("#toast")).to_contain_text("the recording cannot start: ")
    expect(preview.page.locator("#toast")).to_contain_text("sim-001.mp4")
    expect(preview.page.locator("#record")).to_have_attribute("aria-pressed", "false")
