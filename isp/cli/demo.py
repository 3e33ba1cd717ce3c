"""`isp demo`: the main job from start to end, with no camera and no download."""

import os
import shlex
import subprocess
from pathlib import Path

import click

_SOURCE = "sim:"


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
    """Simulate a camera, save its raw file, and develop that."""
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

    source, brighter = _quoted(raw), _quoted(output / "brighter.jpg")
    click.echo(
        "\nTry next:\n"
        f"  isp run {source} -o {brighter} --set tone.exposure=1\n"
        f"  isp explain {source}\n"
        "  isp preview sim:              (with no screen, add --web)\n"
        "  isp run YOUR_PHOTO.NEF -o photo.jpg"
    )


def _quoted(path: Path) -> str:
    return subprocess.list2cmdline([path]) if os.name == "nt" else shlex.quote(str(path))
