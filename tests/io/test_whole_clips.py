"""A clip through a pipeline keeps its sound, its times and what it says of itself."""

import struct

import av
import numpy as np
import pytest
from PIL import Image

import isp
from tests.io.clips import container, decoded, ffmpeg, load, noise_clip, probe, save, streams

pytestmark = pytest.mark.filterwarnings("error::isp.IspWarning")

# Two seconds of black and silence, with a flash and a beep at one second.
FLASH = "-f", "lavfi", "-i", "color=black:32x32:25:2,drawbox=c=white:t=fill:enable='eq(n,25)'"
BEEP = "-f", "lavfi", "-i", "aevalsrc='sin(6000*t)*between(t,1,1.1)':s=48000:d=2"
PATTERN = "-f", "lavfi", "-i", "testsrc=64x48:d=0.2", "-pix_fmt", "yuv420p"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run(source, sink, *stages, **options):
    return isp.Pipeline([*stages, "encode"]).run(source, sink, **options)


def flashes_and_beeps(path):
    with av.open(path) as clip:
        flashes = [each.time for each in clip.decode(video=0) if each.to_ndarray()[0, 0] > 128]
    beeps = []
    with av.open(path) as clip:
        for sound in clip.decode(audio=0):
            samples = sound.to_ndarray()[0]
            loud = np.flatnonzero(np.abs(samples) > (9000 if samples.dtype.kind == "i" else 0.3))
            if loud.size and not (beeps and sound.time < beeps[-1] + 0.5):
                beeps.append(sound.time + loud[0] / sound.sample_rate)
    return flashes, beeps


def sound_packets(path):
    with av.open(path) as clip:
        return [bytes(packet) for packet in clip.demux(audio=0) if packet.size]


@pytest.mark.parametrize(
    ("source", "sink"),
    [
        ("a.mp4", "b.mp4"),
        ("a.mp4", "b.mkv"),
        ("a.mp4", "b.ts"),
        ("a.ts", "b.mov"),
        ("a.ts", "b.mkv"),
    ],
)
def test_sound_is_copied_and_stays_in_step(source, sink):
    ffmpeg(*FLASH, *BEEP, "-c:v", "libx264", "-c:a", "aac", source)
    run(source, sink)
    flashes, beeps = flashes_and_beeps(sink)
    assert len(flashes) == 1 and beeps == pytest.approx(flashes, abs=0.003)
    assert len(sound_packets(sink)) == len(sound_packets(source))
    if not (source + sink).count(".ts"):  # which frames each packet in its own way
        assert sound_packets(sink) == sound_packets(source)


def test_sound_that_starts_before_the_picture_is_whole():
    ffmpeg("-itsoffset", 0.6, *FLASH, *BEEP, "-fps_mode", "passthrough", "-c:a", "flac", "a.mkv")
    run("a.mkv", "b.mkv")
    assert np.ravel(flashes_and_beeps("b.mkv")) == pytest.approx([1.6, 1.0], abs=0.003)


def test_sound_that_the_container_cannot_hold_is_converted():
    ffmpeg(*FLASH, *BEEP, "-c:a", "pcm_s16le", "a.mov")
    with pytest.warns(isp.IspWarning, match="pcm_s16le sound, so that is converted to AAC"):
        run("a.mov", "b.mp4")
    assert np.ravel(flashes_and_beeps("b.mp4")) == pytest.approx([1, 1], abs=0.003)


def test_sound_ends_with_the_last_picture_that_is_asked_for():
    ffmpeg(*FLASH, *BEEP, "-c:v", "libx264", "-c:a", "aac", "a.ts")
    run("a.ts", "b.mp4", frames=20)
    assert [float(each["duration"]) for each in streams("b.mp4")] == pytest.approx(
        [0.8] * 2, abs=0.05
    )


def test_sound_that_is_left_out_is_named():
    ffmpeg(*FLASH, *BEEP, "a.mp4")
    with pytest.warns(isp.IspWarning, match=r"sound of a\.mp4 is left out; \.mp4"):
        run("a.mp4", "b.y4m")
    with isp.open("a.mp4", rate=50) as source, pytest.warns(isp.IspWarning, match="new rate"):
        run(source, "b.mp4")
    assert len(streams("b.mp4")) == 1


@pytest.mark.parametrize(("suffix", "text"), [(".mp4", "mov_text"), (".mkv", "srt")])
def test_tags_chapters_and_subtitles_are_kept(folder, suffix, text):
    (folder / "a.srt").write_text("1\n00:00:00,500 --> 00:00:01,000\nHello\n")
    (folder / "a.txt").write_text(
        ";FFMETADATA1\ntitle=Fête\ncreation_time=2024-05-06T07:08:09Z\nlocation=+48.8+002.3/\n"
        "[CHAPTER]\nTIMEBASE=1/10\nSTART=0\nEND=10\ntitle=One\n"
    )
    more = "-i", "a.srt", "-i", "a.txt", "-map_metadata", 3, "-metadata:s:a", "language=fra"
    ffmpeg(*FLASH, *BEEP, *more, "-c:s", text, f"a{suffix}")
    run(f"a{suffix}", name := f"b{suffix}")
    found = container(name)
    tags = {key.lower(): value for key, value in found["format"]["tags"].items()}
    assert (tags["title"], tags["creation_time"][:19]) == ("Fête", "2024-05-06T07:08:09")
    assert tags["location"].startswith("+48.8")
    assert [chapter["tags"]["title"] for chapter in found["chapters"]] == ["One"]
    assert streams(name)[1]["tags"]["language"] == "fra"
    assert ffmpeg("-i", name, "-f", "srt", "-") == ffmpeg("-i", f"a{suffix}", "-f", "srt", "-")
    with isp.open(name, "w", gps=False) as sink:
        run(f"a{suffix}", sink)
    assert "+48.8" not in str(container(name))


def test_a_track_that_cannot_be_kept_is_named(folder):
    (folder / "a.srt").write_text("1\n00:00:00,100 --> 00:00:00,200\nHello\n")
    ffmpeg(*FLASH, "-i", "a.srt", "a.mkv")
    with pytest.warns(isp.IspWarning, match="subtitle track 1"):
        run("a.mkv", "b.mp4")


@pytest.mark.parametrize("second_start", [0, 3600])
def test_a_clock_that_restarts_or_jumps_gives_the_right_length(folder, second_start):
    parts = [
        ffmpeg(*FLASH, *BEEP, "-c:v", "libx264", "-c:a", "aac", *start, "-f", "mpegts", "-")
        for start in ((), ("-output_ts_offset", second_start))
    ]
    (folder / "a.ts").write_bytes(b"".join(parts))
    assert run("a.ts", "b.mp4").frames == 100
    assert float(container("b.mp4")["format"]["duration"]) == pytest.approx(4, abs=0.1)
    flashes, beeps = flashes_and_beeps("b.mp4")
    assert flashes == pytest.approx([1, 3], abs=0.07)
    assert beeps == pytest.approx(flashes, abs=0.003)


def test_a_recording_across_a_clips_loop_keeps_its_pace():
    save("a.mkv", noise_clip(times=[9.88, 9.92, 9.96, 0, 0.04, 0.12]), rate=25)
    times = [frame.metadata.timestamp for frame in load("a.mkv")]
    assert times == pytest.approx([0, 0.04, 0.08, 0.12, 0.16, 0.24])


def test_an_avi_with_reordered_frames_has_even_times():
    ffmpeg(*FLASH, "-c:v", "libx264", "a.avi")
    assert np.diff([frame.metadata.timestamp for frame in load("a.avi")]) == pytest.approx(0.04)


def test_a_slow_camera_plays_at_its_own_speed_in_y4m():
    frames = noise_clip(times=[0, 0.21, 0.39, 0.6, 0.8])
    with pytest.warns(isp.IspWarning, match="repeated"):
        save("a.y4m", frames, rate=25)
    expected = np.repeat([np.asarray(frame) for frame in frames], 5, axis=0)
    assert decoded("a.y4m", "yuv420p") == expected.tobytes()
    with pytest.warns(isp.IspWarning, match="give `rate`"):
        assert len(load(save("a.y4m", frames))) == 5


def test_a_variable_rate_keeps_its_length_in_y4m():
    times = np.cumsum([0] + [0.04] * 30 + [0.2] * 5 + [0.02] * 20 + [0.04] * 2).tolist()
    save("a.mkv", noise_clip(times=times), rate=25)
    with pytest.warns(isp.IspWarning) as caught:
        run("a.mkv", "b.y4m")
    assert len(caught) == 2
    assert float(probe("b.y4m")["duration"]) == pytest.approx(times[-1] + 0.04, abs=0.041)


def test_jitter_changes_nothing_in_y4m():
    times = (np.arange(20) + np.resize([0.3, -0.3, 0], 20)) / 25
    assert len(load(save("a.y4m", noise_clip(times=times.tolist()), rate=25))) == 20


@pytest.mark.parametrize(
    "turn", [(-1, 0, 0, 1), (1, 0, 0, -1), (0, 1, 1, 0), (0, -1, -1, 0), (0, 1, -1, 0)]
)
def test_a_mirrored_clip_is_as_ffmpeg_shows_it(folder, turn):
    ffmpeg(*PATTERN, "a.mp4")
    stored = (folder / "a.mp4").read_bytes()
    a, b, c, d = (each << 16 for each in turn)
    at = stored.index(b"tkhd") + 44
    (folder / "a.mp4").write_bytes(
        stored[:at] + struct.pack(">5i", a, b, 0, c, d) + stored[at + 20 :]
    )
    shown = np.frombuffer(decoded("a.mp4", "gray"), np.uint8).astype(int)
    for sink, stages in (("turned.mkv", ["orient"]), ("tagged.mp4", [])):
        run("a.mp4", sink, *stages)
        assert np.abs(np.frombuffer(decoded(sink, "gray"), np.uint8) - shown).mean() < 3
    with pytest.warns(isp.IspWarning, match="which way is up"):
        run("a.mp4", "b.y4m")


@pytest.mark.parametrize("codec", ["ffv1", "h264"])
def test_wide_pixels_are_kept_in_matroska(codec):
    ffmpeg(*PATTERN, "-aspect", "16:9", "a.mp4")
    with isp.open("b.mkv", "w", codec=codec) as sink:
        run("a.mp4", sink)
    assert (probe("b.mkv")["display_aspect_ratio"], probe("b.mkv")["nb_read_frames"]) == (
        "16:9",
        "5",
    )
    assert isp.read("b.mkv").format.pixel_aspect == pytest.approx(4 / 3)


@pytest.mark.parametrize("sink", ["b.mp4", "b.mkv", "b.y4m"])
@pytest.mark.parametrize("order", ["tff", "bff"])
def test_interlacing_is_kept_with_a_warning(order, sink):
    ffmpeg(*PATTERN, "-vf", f"setfield={order}", "-flags", "+ildct+ilme", "a.mp4")
    with pytest.warns(isp.IspWarning, match="interlaced") as caught:
        run("a.mp4", sink)
    assert len(caught) == 1
    flags = "-show_entries", "frame=interlaced_frame,top_field_first", "-of", "csv=p=0"
    assert ffmpeg(*flags, sink, program="ffprobe")[:3] == {"tff": b"1,1", "bff": b"1,0"}[order]


def test_colour_tags_that_we_lack_are_kept_with_a_warning():
    tags = [
        word
        for name in ("colorspace", "color_primaries", "color_trc")
        for word in (f"-{name}", "smpte240m")
    ]
    ffmpeg(*PATTERN, *tags, "a.mp4")
    with pytest.warns(isp.IspWarning, match="SMPTE 240M") as caught:
        run("a.mp4", "b.mp4")
    assert len(caught) == 1
    found = probe("b.mp4")
    assert {found[f"color_{name}"] for name in ("space", "primaries", "transfer")} == {"smpte240m"}


@pytest.mark.parametrize("sink", ["a.mp4", "a.mkv", "a.y4m"])
def test_one_grey_picture_in_a_time_lapse(sink):
    for index, mode in enumerate(["RGB", "L", "RGB"]):
        Image.new("RGB", (64, 48), (200, 90, 40)).convert(mode).save(f"{index}.jpg")
    isp.Pipeline("live").run("*.jpg", sink)
    colors = np.frombuffer(decoded(sink, "rgb24"), np.uint8).reshape(3, -1, 3)[:, 0]
    assert (np.ptp(colors, axis=1) > 100).tolist() == [True, False, True]


@pytest.mark.parametrize("depth", [9, 14])
def test_y4m_of_any_depth(depth):
    layout = f"yuv420p{depth}le"
    ffmpeg(*PATTERN[:-1], layout, "-strict", -1, "a.y4m")
    run("a.y4m", "b.y4m")
    assert decoded("b.y4m", layout) == decoded("a.y4m", layout)


@pytest.mark.parametrize(
    "size", [{"width": 50}, {"scale": 0.78}, {"width": 50, "height": 90, "fit": True}]
)
def test_a_size_that_we_choose_for_h264_is_even(size):
    frames, pipeline = noise_clip("rgb8", 64, 47), isp.Pipeline([{"resize": size}, "encode"])
    pipeline.run(frames, "a.mp4")
    assert (probe("a.mp4")["width"], probe("a.mp4")["height"]) == (50, 36)
    assert pipeline.process(frames[0]).format.height == 37
