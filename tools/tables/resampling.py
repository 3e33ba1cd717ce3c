"""Tables of resizing, enlarging and smoothing."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from isp import Frame, lab, metrics
from isp.color.transfer import TRANSFERS
from isp.lab.methods import Trial
from isp.lab.pictures import as_shown, middle, read_picture
from tools.tables._run import Rows, Run

LEARNED = "reconstruct:solver=learned"
_TABLE_2 = (
    "nearest",
    "hanning",
    "hermite",
    "bilinear",
    "gauss",
    "mitchell",
    "bicubic",
    "lanczos",
    "papoulis",
)


def resize(run: Run) -> Rows:
    """RMSE after enlarging by 1.6 and shrinking back."""
    protocol = lab.Resize()
    return run.grid(
        protocol.all_methods(), {"Classic": (protocol, "classic"), "Kodak": (protocol, "kodak")}
    )


def ringing(run: Run) -> Rows:
    """Krylov's errors on and beside isolated edges, at four times."""
    pairs = (("sinc", "bicubic"), ("sinc", "papoulis"), ("papoulis", "bicubic"))
    blends = [f"combined:sharp={sharp}:smooth={smooth}" for sharp, smooth in pairs]
    names = ("mse", "bep", "ben", "beq")
    classic = run.data / "classic"
    yield ["Method", *(f"{name.upper()}, house" for name in names), "BEQ, classic"]
    for method in run.chosen(["sinc", "papoulis", "bicubic", "lanczos", *blends]):
        values = run.score(lab.Ringing(), method, classic / "house.png", *names)
        values += run.score(lab.Ringing(), method, classic)
        yield [f"`{method}`", *(f"{value:.3f}" for value in values)]


def antialias(run: Run) -> Rows:
    """On Kodak: edge error over the aliased picture's, and percent of pixels with zipper."""
    columns: dict[str, tuple[lab.Protocol, str]] = {"Edge error": (lab.Antialias(), "kodak")}
    for method in ("bilinear", "hamilton_adams"):
        columns[f"Zipper after `{method}`"] = (lab.Zipper(after=method), "kodak")
    return run.grid(lab.Antialias().all_methods(), columns)


def reconstruct(run: Run) -> Rows:
    """Luma PSNR on Kodak, through a box camera."""
    solvers = (
        "solver=tikhonov",
        "solver=level_set",
        "overshoot=true",
        "iterations=12",
        "polish=true",
    )
    methods = [
        "gauss",
        *lab.Reconstruct.methods,
        *(f"reconstruct:{each}" for each in solvers),
        LEARNED,
    ]
    yield ["Method", "x2", "x4"]
    for method in run.chosen(methods):
        scales = (2,) if method == LEARNED else (2, 4)
        scores = [run.score(lab.Reconstruct(scale=s), method, run.data / "kodak") for s in scales]
        yield [f"`{method}`", *(f"{psnr:.2f}" for (psnr,) in scores), ""][:3]


def super_resolution(run: Run) -> Rows:
    """Video luma PSNR at twice the size."""
    columns = {
        f"{folder.title()}, `{camera}` camera": (lab.SuperResolution(camera=camera), folder)
        for camera in ("bicubic", "box")
        for folder in ("set5", "set14")
    }
    return run.grid([*lab.SuperResolution.methods, LEARNED], columns)


def _through(method: str, frame: Frame, scale: float) -> NDArray[Any]:
    size = round(frame.format.width * scale), round(frame.format.height * scale)
    return np.asarray(Trial(lab.Method.parse(method, "resize")).run(frame, size, {}))


def curvature(run: Run) -> Rows:
    """Mean curvature of the classic pictures' middle 64 pixels, at eight times the size."""
    files = sorted((run.data / "classic").iterdir())
    frames = [Frame.from_array(middle(as_shown(read_picture(each)), 64).copy()) for each in files]
    yield ["Method", "Curvature"]
    for method in run.chosen(_TABLE_2):
        mean = np.mean([metrics.mean_curvature(_through(method, each, 8)) for each in frames])
        yield [f"`{method}`", f"{mean:.3f}"]


def deringing(run: Run) -> Rows:
    """In linear light: the darkest level beside an edge from 60 to 240, and luma PSNR on Kodak."""
    srgb = TRANSFERS["srgb"]
    levels = np.tile(np.where(np.arange(60) < 23, 60, 240), (20, 1))
    edge = Frame.from_array(srgb.decode(levels / 255).astype(np.float32), transfer="linear")
    yield ["Method", "Darkest, x2", "PSNR, x2"]
    names = ("lanczos", "combined", "reconstruct", LEARNED)
    for method in run.chosen(["gauss", *(n + off for n in names for off in (":dering=false", ""))]):
        darkest = srgb.encode(_through(method, edge, 2).clip(0)).min() * 255
        (psnr,) = run.score(lab.Reconstruct(linear=True), method, run.data / "kodak")
        yield [f"`{method}`", f"{darkest:.0f}", f"{psnr:.2f}"]


def beading(method: str, degrees: float) -> float:
    """How much a slanting line, from 60 to 240, varies along its length at four times the size."""

    def distances(scale: int) -> NDArray[Any]:
        y, x = (np.mgrid[: 32 * scale, : 32 * scale] + 0.5) / scale - 16.2
        return np.asarray(x * np.cos(np.radians(degrees)) + y * np.sin(np.radians(degrees)))

    line = np.where(abs(distances(16)) < 0.7, 240, 60).reshape(32, 16, 32, 16).mean(axis=(1, 3))
    fine = _through(method, Frame.from_array((line / 255).astype(np.float32)), 4) * 255
    inside = np.pad(abs(distances(4)[24:-24, 24:-24]) < 2.5, 24)
    # What no profile across the line can explain.
    tents = np.maximum(1 - abs(distances(4)[inside][:, None] * 8 - np.arange(-20, 21)), 0)
    return float((tents @ np.linalg.lstsq(tents, fine[inside])[0] - fine[inside]).std())


def beads(run: Run) -> Rows:
    """RMS change along a thin line at four times the size, in levels."""
    angles = 45, 35, 20, 10
    yield ["Method", *(f"{angle} degrees" for angle in angles)]
    for method in run.chosen(["gauss", "lanczos", "reconstruct", "reconstruct:polish=true"]):
        yield [f"`{method}`", *(f"{beading(method, angle):.1f}" for angle in angles)]


def color(run: Run) -> Rows:
    """CPSNR and Delta E on Set5, through a box camera, for each way to treat colour."""
    ways = ("luma", "channels", "vectorial", "channels:perceptual=cielab")
    protocol = lab.SuperResolution(camera="box")
    yield ["Method", "CPSNR", "Delta E"]
    methods = [
        f"reconstruct:solver={s}:color={way}" for s in ("quick", "level_set") for way in ways
    ]
    for method in run.chosen(["gauss", "bspline", *methods]):
        scores = run.score(protocol, method, run.data / "set5", "cpsnr", "delta_e")
        yield [f"`{method}`", *(f"{score:.2f}" for score in scores)]
