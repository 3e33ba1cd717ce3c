import json
from pathlib import Path

import numpy as np
import pytest

import isp
from isp.config.description import Node
from isp.contract.declaration import Stage
from isp.preview.render import Renderer
from isp.preview.saving import Folder
from isp.preview.state import state
from isp.preview.tuning import Tuning, names_a_file
from isp.preview.view import Look
from isp.preview.viewer import Viewer
from tests.cli.running import run
from tests.preview.sessions import CAMERA, problem, render, session_of, write_raw
from tests.waiting import wait_for


@pytest.fixture
def raw(tmp_path):
    return write_raw(tmp_path / "shot.dng")


def values(session, id):
    return dict(session.description.by_id[id].values)


def watch(session, ahead=100):
    shown = []
    viewer = Viewer(session, lambda picture, final: lambda: shown.append((picture, final)), ahead)
    viewer.look_at(Look(320, 180))
    return viewer, shown


def test_a_wrong_value_changes_nothing(raw, tmp_path):
    with session_of(raw, tmp_path) as session:
        for wrong in (("tone", "exposure", 99), ("crop", "left", 5000), ("tonne", "exposure", 1)):
            with pytest.raises(isp.IspError):
                session.set(*wrong)
        assert session.description is session.opened


def test_reset_goes_back_to_the_file_not_to_the_defaults(raw, tmp_path):
    with session_of(raw, tmp_path, {"extends": "live", "set": {"tone.exposure": 1}}) as session:
        opened = values(session, "tone")
        session.set("tone", "exposure", 2)
        session.set("tone", "contrast", 0.5)
        session.set("color", "bypass", True)
        session.reset("tone", "exposure")
        assert values(session, "tone") == opened | {"contrast": 0.5}
        session.reset("tone")
        assert (values(session, "tone"), values(session, "color")) == (opened, {"bypass": True})
        session.reset()
        assert values(session, "color") == {}


def test_no_viewer_can_name_a_file(raw, tmp_path):
    with session_of(raw, tmp_path) as session:
        for id, name in (("lut", "file"), ("Profile", "FILE"), ("demosaic", "weights")):
            with pytest.raises(isp.IspError, match="names a file"):
                session.set(id, name, str(raw))

    def nested(source: isp.Format, *, files: list[Path] | None = None, size: int = 1):
        return source

    node = Node("nested", Stage(nested))
    assert names_a_file(node.parameter("files")) and not names_a_file(node.parameter("size"))


@pytest.mark.usefixtures("recwarn")
def test_a_click_makes_that_place_grey_through_a_crop_and_a_turn(tmp_path):
    scene = np.full((64, 96, 3), (0.3, 0.2, 0.1))
    scene[8:32, 64:88] = 0.1, 0.3, 0.2
    rows, columns = np.indices((64, 96))
    mosaic = (scene[rows, columns, rows % 2 + columns % 2] * 65535).astype(np.uint16)
    isp.write(raw := tmp_path / "patch.dng", isp.Frame.from_array(mosaic, cfa="RGGB"))
    settings = {"crop.left": 32, "orient.rotate": 90, "tone.exposure": -1}
    with session_of(raw, tmp_path, {"extends": "live", "set": settings}) as session:
        session.balance_on(None, 44 / 64, 44 / 64)
        assert values(session, "white_balance")["gains"] == pytest.approx((3, 1, 1.5), rel=0.01)
        assert np.ptp(render(session, Look(64, 64)).layers[0].pixels[44, 44, :3]) <= 1
        session.set("white_balance", "temperature", 4000)  # which the gains would overrule
        assert "gains" not in values(session, "white_balance")


@pytest.mark.usefixtures("recwarn")
def test_a_click_on_black_is_refused(tmp_path):
    black = isp.Frame.from_array(np.zeros((32, 32), np.uint16), cfa="RGGB")
    isp.write(raw := tmp_path / "black.dng", black)
    with session_of(raw, tmp_path) as session, pytest.raises(isp.IspError, match="try another"):
        session.balance_on(None, 0.5, 0.5)


def test_saving_the_file_reloads_it_and_a_mistake_leaves_the_old_one(raw, tmp_path):
    file = tmp_path / "my look.yaml"
    file.write_text("extends: live\n")
    with session_of(raw, tmp_path, file) as session:
        file.write_text("extends: live\nset: {tone.exposure: 1}\n")
        wait_for(lambda: values(session, "tone").get("exposure") == 1)
        file.write_text("extends: live\nset: {tone.exposur: 2}\n")
        assert "my look.yaml:2" in wait_for(lambda: problem(session))
        assert values(session, "tone")["exposure"] == 1
        file.unlink()
        file.write_text("\ufeffextends: live\r\nset: {tone.exposure: 3}\r\n", "utf-16-le")
        wait_for(lambda: not problem(session))
        assert values(session, "tone")["exposure"] == 3


def test_a_stage_that_fails_on_pixels_gives_way_to_the_last_pipeline(raw, tmp_path):
    def fragile(source: isp.Format, *, broken: bool = False) -> isp.Tiled:
        def copy(out, given):
            if broken:
                raise ValueError("it broke")
            out[:] = given

        return isp.Tiled(source, copy)

    with session_of(raw, tmp_path, {"extends": "live", "stages": [Stage(fragile)]}) as session:
        viewer, shown = watch(session)
        with viewer:
            wait_for(lambda: shown)
            first = session.revision
            session.set("fragile", "broken", True)
            wait_for(lambda: shown[-1][0].scene.revision == first + 2 and shown[-1][1])
        assert "it broke" in problem(session) and values(session, "fragile") == {}


def test_a_slow_viewer_gets_the_newest_frame_and_holds_nobody_up(tmp_path):
    with session_of(CAMERA, tmp_path) as session:
        (slow, few), (quick, many) = watch(session, ahead=1), watch(session, ahead=10**6)
        with slow, quick:
            wait_for(lambda: few and len(many) > 10)
            assert len(few) == 1
            newest = many[-1][0].scene.frame.metadata.timestamp
            slow.seen()
            wait_for(lambda: len(few) == 2)
    assert few[1][0].scene.frame.metadata.timestamp >= newest


def test_a_clip_plays_over_and_over(tmp_path):
    clip = tmp_path / "clip.y4m"
    assert run("run", "sim:64x48,frames=3,rate=50", "-o", clip).status == 0
    with session_of(clip, tmp_path) as session:
        frames = []
        session.player.tap = frames.append
        wait_for(lambda: len(frames) > 7)
        assert render(session, Look(64, 48)).layers[0].pixels.shape == (48, 64, 4)
        assert not problem(session)


def test_a_source_that_ends_says_so_and_keeps_its_last_frame(tmp_path):
    with session_of("sim:64x48,frames=2,live=yes", tmp_path) as session:
        assert "has ended" in wait_for(lambda: problem(session))
        assert session.take_still().endswith("sim-001.png")
        with pytest.raises(isp.IspError, match="no frames to record"):
            session.start_recording()


def test_a_raw_recording_replays_through_the_saved_pipeline(tmp_path):
    with session_of(CAMERA, tmp_path, clip_type="ser") as session:
        session.set("tone", "exposure", -1)
        session.start_recording()
        wait_for(lambda: session.recorder.recording.export.sink.count >= 3)
        assert "sim-001.ser" in session.stop_recording()
        session.save_pipeline()
    out = tmp_path / "out"
    assert isp.read(out / "sim-001.ser").format.cfa is not None
    replay = run("run", out / "sim-001.ser", "-p", out / "sim-001.yaml", "-o", tmp_path / "a.y4m")
    assert replay.status == 0, replay.err


@pytest.mark.parametrize("clip_type", ["mp4", "mkv"])
def test_a_video_recording_plays(tmp_path, clip_type):
    with session_of(CAMERA, tmp_path, clip_type=clip_type) as session:
        session.start_recording()
        sink = session.recorder.recording.export.sink
        wait_for(lambda: sink.count >= 3)
        session.stop_recording()
    with isp.open(tmp_path / "out" / f"sim-001.{clip_type}") as clip:
        assert [frame.format.width for frame in clip] == [320] * sink.count


def test_a_recording_that_cannot_go_on_says_why_and_keeps_its_frames(tmp_path):
    with session_of(CAMERA, tmp_path) as session:
        session.start_recording()
        wait_for(lambda: session.recorder.recording.export.sink.count)
        session.set("crop", "width", 100)
        assert "the recording has stopped" in wait_for(lambda: problem(session))
        assert session.recorder.recording is None
    assert isp.read(tmp_path / "out" / "sim-001.y4m").format.width == 320


def test_a_still_keeps_a_locked_balance(tmp_path):
    settings = {"white_balance.mode": "auto", "white_balance.lock": True}
    with session_of(CAMERA, tmp_path, {"extends": "live", "set": settings}) as session:
        viewer, shown = watch(session, ahead=10**6)
        with viewer:
            session.pause(True)
            wait_for(lambda: shown and shown[-1][1])
            session.player.frame = warm = isp.read("sim:320x180,cast=warm")
            session.pause(True)
            wait_for(lambda: shown[-1][0].scene.frame is warm)
            viewer.take_still()
    still = np.asarray(isp.read(tmp_path / "out" / "sim-001.png"))
    np.testing.assert_array_equal(still, shown[-1][0].layers[0].pixels[..., :3])


@pytest.mark.parametrize("source", ["../../up", "rtsp://camera/../../%d", "", "a\\..\\b"])
def test_names_stay_inside_the_folder_and_replace_nothing(tmp_path, source):
    first = Folder(tmp_path).new_name(source, "png")
    first.symlink_to(tmp_path / "elsewhere")
    second = Folder(tmp_path).new_name(source, "png")
    assert first.parent == second.parent == tmp_path and first != second


def test_idle_nodes_stay_out_of_the_graph(raw, tmp_path):
    with session_of(raw, tmp_path) as session:
        before = json.loads(json.dumps(state(session)))["graph"]
        session.set("crop", "left", 8)
        after = state(session)["graph"]
    ids = ["source", "decode", "white_balance", "demosaic", "color", "tone", "encode"]
    assert [node["id"] for node in before] == ids
    assert [node["inputs"] for node in before[1:]] == [[id] for id in ids[:-1]]
    assert [node["id"] for node in after] == [*ids[:-1], "crop", "encode"]


def test_a_click_is_measured_where_a_plugin_has_moved_it(tmp_path):
    def mirrored(source: isp.Format) -> isp.Whole:
        return isp.Whole(source, lambda out, given: np.copyto(out, given[..., ::-1]))

    scene = np.full((32, 48, 3), 90, np.uint8)
    scene[:, :24] = 140, 110, 90
    isp.write(file := tmp_path / "halves.png", isp.Frame.from_array(scene))
    pipeline = {"extends": "live", "stages": [Stage(mirrored, role="geometry")]}
    with session_of(file, tmp_path, pipeline) as session:
        session.balance_on(None, 0.75, 0.5)
        pixels = render(session, Look(48, 32)).layers[0].pixels[16, :, :3]
    assert np.ptp(pixels[36]) <= 1 and np.ptp(pixels[12]) > 30


def test_a_frame_that_is_drawn_again_does_not_move_a_plugins_memory_on(tmp_path):
    def counting(source: isp.Format, *, unused: int = 0) -> isp.Tiled:
        def add(out, earlier):
            out[:] = earlier + 0.1

        black = isp.Tiled(source, lambda out, given: out.fill(0))
        return isp.Tiled(source, add, inputs=(isp.Previous(first=black),))

    def light_of(pixels):
        return round(((pixels[0, 0, 0] / 255 + 0.055) / 1.055) ** 2.4, 1)

    def level():
        return light_of(renderer.render(session.scene(Look(64, 48))).layers[0].pixels)

    renderer = Renderer(1, False)
    pipeline = {"extends": "live", "stages": [Stage(counting)]}
    with session_of("sim:64x48,frames=1,live=yes", tmp_path, pipeline) as session:
        wait_for(lambda: session.player.ended)
        levels = [level(), level()]
        session.player.frame = isp.read("sim:64x48")
        levels += [level(), level()]
        session.set("counting", "unused", 1)
        assert [*levels, level()] == [0.1, 0.1, 0.2, 0.2, 0.2]
        session.take_still((renderer.pipeline, session.player.frame))
        assert light_of(np.asarray(isp.read(tmp_path / "out" / "sim-001.png"))) == level() == 0.2


def test_saving_the_file_keeps_the_tuning_that_it_does_not_touch(raw, tmp_path):
    (file := tmp_path / "look.yaml").write_text("extends: live\n")
    with session_of(raw, tmp_path, file) as session:
        session.set("tone", "exposure", 2)
        session.set("tone", "contrast", 0.5)
        file.write_text("extends: live\nset: {tone.exposure: 1}\n")
        wait_for(lambda: values(session, "tone")["exposure"] == 1)
        assert session.unsaved.set == {"tone.contrast": 0.5}


def test_restored_tuning_cannot_name_a_file(raw, tmp_path):
    with session_of(raw, tmp_path) as session, pytest.raises(isp.IspError, match="names a file"):
        session.restore(Tuning([{"lut": None}], {"lut_2.file": str(raw)}))


def test_an_added_stage_goes_where_it_belongs_and_can_be_removed(raw, tmp_path):
    with session_of(raw, tmp_path) as session:
        for stage, after in (("denoise", None), ("bad_pixels", None), ("sharpen", "lut")):
            session.add(stage, after)
        inputs = {node.id: node.inputs[0] for node in session.description.nodes}
        assert [inputs[id] for id in ("denoise", "bad_pixels", "sharpen")] == [
            "demosaic",
            "profile",
            "lut",
        ]
        assert session.unsaved.on(session.opened).yaml == session.description.yaml
        for id in ("denoise", "bad_pixels", "sharpen"):
            session.reset(id)
        assert session.description.yaml == session.opened.yaml


def test_settings_that_a_folder_refuses_last_for_the_run(tmp_path, monkeypatch):
    def refuse(*_):
        raise isp.IspError("the card is locked")

    for name in "ab":
        write_raw(tmp_path / f"{name}.dng", "sim:64x48")
    with session_of(tmp_path, tmp_path) as session:
        with monkeypatch.context() as locked:
            locked.setattr("isp.preview.shoot.write_sidecar", refuse)
            session.set("tone", "exposure", 1)
        assert "not saved: the card is locked" in problem(session)
        session.step(1)
        assert "exposure" not in values(session, "tone") and not problem(session)
        session.step(-1)
    assert "tone.exposure: 1" in (tmp_path / "a.dng.isp.yaml").read_text()


def test_a_shoot_leaves_out_what_a_batch_made_of_it(tmp_path):
    raw = write_raw(tmp_path / "shoot" / "a.dng", "sim:64x48")
    isp.run_batch([raw.parent], raw.parent / "out")
    assert (raw.parent / "out" / "a.jpg").exists()
    with session_of(raw.parent, tmp_path) as session:
        assert session.shoot.files == [str(raw)]
    with session_of(raw.parent / "out", tmp_path) as session:
        assert session.shoot.files == [str(raw.parent / "out" / "a.jpg")]


def test_a_shoot_follows_links_to_each_folder_once(tmp_path):
    files = [write_raw(tmp_path / name, "sim:64x48") for name in ("shoot/a.dng", "card/b.dng")]
    shoot = files[0].parent
    (shoot / "linked").symlink_to(files[1].parent)
    (shoot / "loop").symlink_to(shoot)
    with session_of(shoot, tmp_path) as session:
        assert session.shoot.files == [str(shoot / "a.dng"), str(shoot / "linked" / "b.dng")]
