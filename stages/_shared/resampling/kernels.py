"""The separable methods. Each is a function of distance, which is never negative."""

import numpy as np

from isp.stages._shared.resampling.taps import Averaged, Centred, Filter, Floats, Widened


def _triangle(distance: Floats) -> Floats:
    return np.maximum(1 - distance, 0)


def _bell(distance: Floats) -> Floats:
    """The quadratic B-spline."""
    return np.where(distance < 0.5, 0.75 - distance**2, (1.5 - distance) ** 2 / 2)


def _cubic(b: float, c: float) -> Widened:
    """The family of Mitchell and Netravali (1988)."""
    near = [12 - 9 * b - 6 * c, -18 + 12 * b + 6 * c, 0, 6 - 2 * b]
    far = [-b - 6 * c, 6 * b + 30 * c, -12 * b - 48 * c, 8 * b + 24 * c]

    def cubic(distance: Floats) -> Floats:
        pieces = np.polyval(near, distance), np.polyval(far, distance)
        return np.select([distance < 1, distance < 2], pieces) / 6

    return Widened(cubic, 2)


def _cardinal_spline(distance: Floats) -> Floats:
    """The cubic B-spline after the prefilter that makes it pass through the samples."""
    spline, pole = _cubic(1, 0).function, np.sqrt(3) - 2
    knots = [np.floor(distance) + offset for offset in (-1, 0, 1, 2)]
    terms = [pole ** np.abs(knot) * spline(np.abs(distance - knot)) for knot in knots]
    return np.asarray(np.sqrt(3) * sum(terms))


def _papoulis(distance: Floats) -> Floats:
    """Interpolation from samples and their two differences (Krylov et al. 2009, equation 3)."""
    whole = np.round(distance)
    on_sample = np.abs(distance - whole) < 1e-7  # the poles there are removable
    x = np.where(on_sample, 0.5, distance)
    differences = 1 / x**3 + 2 * x / (x**2 - 1) ** 2 + 1 / (x * (x**2 - 4))
    between = np.sin(np.pi * x) ** 3 * (differences / np.pi**3 + 1 / (2 * np.pi * x))
    return np.asarray(np.where(on_sample, whole == 0, between))


def _box_integral(position: Floats) -> Floats:
    return np.clip(position, -0.5, 0.5)


def _triangle_integral(position: Floats) -> Floats:
    position = np.clip(position, -1, 1)
    return position - position * np.abs(position) / 2


class _Nearest:
    def reach(self, footprint: float) -> float:
        return 0.5

    def weigh(self, distance: Floats, footprint: float) -> Floats:
        # A tie goes to the later pixel, whichever way its distance was rounded.
        return np.asarray(np.floor(0.5 - distance + 1e-9) == 0, np.float64)


def lanczos(lobes: int = 3) -> Filter:
    return Widened(lambda distance: np.sinc(distance) * np.sinc(distance / lobes), lobes)


def sinc(radius: int = 4) -> Filter:
    """Faded out over its last two pixels: after a hard cut, the weights ripple with the phase."""
    fade = min(radius, 2)
    return Widened(
        lambda distance: np.sinc(distance) * np.minimum((radius - distance) / fade, 1), radius
    )


def papoulis(radius: int = 5) -> Filter:
    return Centred(Widened(_papoulis, radius))


FIXED: dict[str, Filter] = {
    "nearest": _Nearest(),
    "bilinear": Widened(_triangle, 1),
    "bicubic": _cubic(0, 1 / 2),
    "mitchell": _cubic(1 / 3, 1 / 3),
    "hermite": _cubic(0, 0),
    "hanning": Widened(lambda distance: np.cos(np.pi * distance / 2) ** 2, 1),
    "bell": Widened(_bell, 1.5),
    "gauss": Widened(lambda distance: np.exp(-2 * distance**2), 2),  # a deviation of half a pixel
    "bspline": Widened(_cardinal_spline, 7),  # beyond that it is under 1 in 10,000
    "area": Averaged(_box_integral, 0.5),
    "area_pixel": Averaged(_triangle_integral, 1),
}
WITH_RADIUS = {"lanczos": lanczos, "sinc": sinc, "papoulis": papoulis}
# With no negative weight, these cannot ring.
POSITIVE = ("nearest", "bilinear", "hermite", "hanning", "bell", "gauss", "area", "area_pixel")


def kernel_names() -> list[str]:
    return sorted([*FIXED, *WITH_RADIUS])


def find_kernel(name: str, radius: int | None = None) -> Filter:
    if name in FIXED:
        return FIXED[name]
    return WITH_RADIUS[name]() if radius is None else WITH_RADIUS[name](radius)
