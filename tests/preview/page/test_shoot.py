"""A folder of photographs, each with its own settings."""

import numpy as np
import pytest
from playwright.sync_api import expect

import isp
from tests.cli.running import run
from tests.preview.sessions import middle, write_raw
from tests.waiting import wait_for


@pytest.fixture
def shoot(tmp_path):
    (folder := tmp_path / "shoot").mkdir()
    write_raw(folder / "a.dng")
    write_raw(folder / "b.dng", "sim:320x180,cast=warm")
    return folder


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end)
    page.mouse.up()


def test_two_pictures_are_tuned_and_isp_run_gives_both_as_they_were_shown(show, shoot, tmp_path):
    preview = show(shoot, "develop", size=(940, 700))
    page, session = preview.page, preview.session
    expect(page.locator(".shot[data-drawn]")).to_have_count(2)
    preview.after(lambda: preview.type("tone.exposure", "-1"))
    preview.after(lambda: page.select_option("#add", "tone"))
    preview.after(lambda: preview.type("tone_2.saturation", "-0.5"))
    shown = {"a": preview.actual_pixels()}

    preview.after(lambda: page.click(".shot >> text=b.dng"))
    expect(preview.control("tone.exposure", "[type=text]")).to_have_value("0")
    preview.after(lambda: preview.type("white_balance.temperature", "4000"))
    page.click("#crop")
    expect(page.locator("#frame")).to_be_visible()
    preview.pixels()
    left, top, width, height = page.locator("#frame").bounding_box().values()
    preview.after(lambda: drag(page, (left, top), (left + width / 4, top + height / 2)))
    edge, level = left + width + 20, top + height / 2
    preview.after(lambda: drag(page, (edge, level), (edge, level + (width / 2 + 20) / 10)))
    values = session.description.by_id["straighten"].values
    assert values["crop"] == pytest.approx((0.25, 0.5, 1, 1), abs=0.01)
    assert values["angle"] == pytest.approx(np.degrees(np.arctan(0.1)), abs=0.3)
    page.click("#cropped")
    shown["b"] = preview.actual_pixels()
    expect(page.locator(".shot.tuned")).to_have_count(2)

    assert run("run", shoot, "-o", tmp_path / "done", "--ext", "png").status == 0
    for name, screen in shown.items():
        done = np.asarray(isp.read(tmp_path / "done" / f"{name}.png"))
        np.testing.assert_array_equal(middle(screen, *done.shape[1::-1]), done)
    np.testing.assert_array_equal(preview.after(lambda: page.click("#previous")), shown["a"])


def test_settings_are_copied_and_each_picture_keeps_its_crop(show, shoot):
    sidecar = shoot / "b.dng.isp.yaml"
    sidecar.write_text("set: {crop.left: 20, tone.contrast: 1, denoise.luma: 2}")
    preview = show(shoot)
    page = preview.page
    preview.session.set("orient", "rotate", 180)
    preview.after(lambda: preview.type("tone.exposure", "1"))
    drawn = page.wait_for_selector(".shot[data-drawn] >> nth=1").get_attribute("data-drawn")
    page.click("#mark-all")
    page.click("#copy")
    expect(page.locator("#toast")).to_have_text("Copied to 1 of 1 pictures")
    settings = {"  crop.left: 20", "  tone.exposure: 1.0", "  denoise.luma: 2"}
    assert set(sidecar.read_text().splitlines()) == {"version: 1", "set:", *settings}
    expect(page.locator(".shot >> nth=1")).not_to_have_attribute("data-drawn", drawn)

    preview.after(page.locator("#reset").click)
    wait_for(lambda: not (shoot / "a.dng.isp.yaml").exists())


@pytest.mark.parametrize("mistake", ["tone.exposur: 1", "crop.width: 9999"])
def test_a_sidecar_with_a_mistake_is_named_and_not_replaced(show, shoot, mistake):
    (sidecar := shoot / "a.dng.isp.yaml").write_text(text := f"set:\n  {mistake}\n")
    preview = show(shoot)
    notices = preview.page.locator("#notices")
    expect(notices).to_contain_text("a.dng.isp.yaml:2")
    preview.type("tone.contrast", "0.5")
    expect(notices).to_contain_text("the settings are not saved")
    assert sidecar.read_text() == text
    sidecar.write_text("set:\n  tone.exposure: 1\n")
    expect(preview.control("tone.exposure", "[type=text]")).to_have_value("1")
    expect(notices).to_be_empty()


@pytest.mark.usefixtures("recwarn")
def test_a_folder_is_shown_one_picture_at_a_time(show, tmp_path):
    (shoot := tmp_path / "shoot").mkdir()
    write_raw(shoot / "a9.dng")
    (shoot / "a10.dng").write_text("damaged")
    isp.write(shoot / "later" / "b.png", isp.Frame.from_array(np.full((40, 60, 3), 200, np.uint8)))
    page = (preview := show(shoot)).page
    expect(page.locator("#name")).to_have_text("a9.dng")
    expect(page.locator("#record")).to_be_hidden()
    pixels = preview.after(lambda: page.keyboard.press("ArrowRight"))
    expect(page.locator("#name")).to_have_text("b.png")
    expect(page.locator("#facts")).to_contain_text("60x40")
    expect(page.locator("#notices")).to_contain_text("a10.dng")
    assert (middle(pixels, 10, 10) == 200).all()
