"""`isp demo`: the main job from start to end, with no camera and no download."""

import os
import shlex
import subprocess
from pathlib import Path

import click

_SOURCE = "sim:"
_NIGHT = "sim:960x540,night,noise=2,shake=4,frames=8"


@click.command("demo")
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="isp-demo",
    show_default=True,
    help="The folder to write into.",
)
def command(output: Path) -> None:
    """Simulate a camera, save its raw file and develop that; then merge a burst at night."""
    import isp
    from isp.io.stills.dng.writer import write_dng
    from isp.sim.camera import SimulatedCamera

    raw, picture = output / "lake.dng", output / "lake.jpg"
    frame = SimulatedCamera.parse(_SOURCE).frame(0)
    write_dng(raw, frame)
    size = f"{frame.format.width}x{frame.format.height}"
    click.echo(f"{raw}  a simulated camera's raw file: {size}, 12 bits, {frame.format.cfa}")
    isp.write(picture, isp.Pipeline("develop").process(isp.read(raw)))
    click.echo(f"{picture}  developed by the `develop` pipeline")
    _night(output)

    source, brighter = _quoted(raw), _quoted(output / "brighter.jpg")
    click.echo(
        "\nTry next:\n"
        f"  isp run {source} -o {brighter} --set tone.exposure=1\n"
        f"  isp explain {source}\n"
        "  isp preview sim:              (with no screen, add --web)\n"
        "  isp run YOUR_PHOTO.NEF -o photo.jpg"
    )


def _night(output: Path) -> None:
    import isp

    with isp.open(_NIGHT) as camera:
        frames = list(camera)
    pipeline = isp.Pipeline("burst")
    pipeline.set({"tone.exposure": 4.5})
    for name, given, words in (
        ("night.jpg", frames[0], "one hand-held frame by moonlight"),
        ("night-merged.jpg", frames, f"{len(frames)} such frames through the `burst` pipeline"),
    ):
        isp.write(output / name, pipeline.process(given))
        click.echo(f"{output / name}  {words}")


def _quoted(path: Path) -> str:
    return subprocess.list2cmdline([path]) if os.name == "nt" else shlex.quote(str(path))
