"""One network that takes out noise and demosaics, and may double the size. See docs/learned.md."""

from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np

from isp.base.errors import FormatError
from isp.base.limits import check_size
from isp.base.region import Region
from isp.compiler.kernels import Planes, in_place, kernel
from isp.compiler.vector import (
    LANES,
    copysign,
    interleave,
    load,
    maximum,
    minimum,
    select,
    splat,
    sqrt,
    store,
)
from isp.contract.steps import Amend, Derived, Input, Operand, Tiled, View, format_of
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.stages._shared.control import then
from isp.stages._shared.network import joint as networks
from isp.stages._shared.network.joint_kernels import Sensor
from isp.stages._shared.network.layout import Layout
from isp.stages._shared.network.noise_levels import BELOW_BLACK, toe_for
from isp.stages._shared.noise import NOISE_BEFORE, NOISE_LEFT, Profile, measure_noise
from isp.stages._shared.sites import site_table
from isp.stages._shared.transfer import encoded, linear
from isp.stages.demosaic._method import Method, colors_of
from isp.stages.demosaic._trained import origin_in, shipped

_CLIPPING_ROWS = 96
_STRONGEST_GRAIN = 1.7  # deviations; more would show as specks
_TINY = 1e-20
_STAIN = 4e-3  # the energy of broad colour noise that is left under the root, over the slope
_UNDERSHOOT = 0.25  # under the root; thin dark lines need some


@in_place
@kernel
def _root(out: Planes, mosaic: Planes, sensor: Sensor, is_clipped: bool) -> None:
    """As `companding`, but with a toe that suits the noise."""
    period, toe = len(sensor.zeros), sensor.toe
    for y in range(out.shape[1]):
        phase = 0
        for x in range(0, out.shape[2], LANES):
            light = load(mosaic, 0, y, x)
            if is_clipped:
                light = select(light == 0, load(sensor.zeros, y % period, phase), light)
            store(out, 0, y, x, copysign(sqrt(abs(light) + toe * toe) - toe, light))
            phase = (phase + LANES) % period


@in_place
@kernel
def _square(out: Planes, picture: Planes, sensor: Sensor) -> None:
    """Undo `_root`. Colour too faint to tell from the noise over the network's reach goes grey."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            colors = load(picture, 0, y, x), load(picture, 1, y, x), load(picture, 2, y, x)
            grey = (colors[0] + colors[1] + colors[2]) * (1 / 3)
            energy = splat(_TINY)
            for color in colors:
                energy += (color - grey) * (color - grey)
            lost = sensor.stain / (energy + sensor.stain)
            for channel, color in enumerate(colors):
                value = color - (color - grey) * lost
                store(out, channel, y, x, value * (abs(value) + 2 * sensor.toe))


@in_place
@kernel
def _add_grain(
    out: Planes, picture: Planes, samples: Planes, sites: Planes, sensor: Sensor, share: float
) -> None:
    """Give back a share of what each sample lost, to all colours alike."""
    period, most = len(sites), splat(sensor.deviation) * _STRONGEST_GRAIN
    for y in range(out.shape[1]):
        phase = 0
        for x in range(0, out.shape[2], LANES):
            red, green, blue = (
                load(picture, 0, y, x),
                load(picture, 1, y, x),
                load(picture, 2, y, x),
            )
            site = load(sites, y % period, phase)
            own = select(site == 0, red, select(site == 1, green, blue))
            kept = minimum(maximum(load(samples, 0, y, x) - own, -most), most) * share
            store(out, 0, y, x, red + kept)
            store(out, 1, y, x, green + kept)
            store(out, 2, y, x, blue + kept)
            phase = (phase + LANES) % period


@in_place
@kernel
def _dering(out: Planes, doubled: Planes, samples: Planes) -> None:
    """Keep the dark side of an edge from ringing far below the darkest sample nearby."""
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], 2 * LANES):
            least = load(samples, 0, y // 2, x // 2)
            for place in range(1, 9):
                least = minimum(least, load(samples, 0, y // 2 + place // 3, x // 2 + place % 3))
            least -= abs(least) * _UNDERSHOOT
            for half, floor in enumerate(interleave(least, least)):
                for channel in range(3):
                    value = load(doubled, channel, y, x + half * LANES)
                    store(out, channel, y, x + half * LANES, maximum(value, floor))


def _sensor(layout: Layout, noise: Profile) -> Sensor:
    assert layout.pattern is not None
    profile = np.maximum(np.resize(np.array(noise, np.float32), (3, 2)), 0)
    slopes, offsets = profile.T
    sites = layout.site_colors()[..., 0]
    toe = toe_for(slopes, offsets)
    return Sensor(
        toe,
        site_table(-BELOW_BLACK * np.sqrt(offsets)[sites]),
        profile[layout.block_colors()],
        float(max(slopes.mean(), offsets.mean() / toe**2)) ** 0.5 / 2,
        _STAIN * float(slopes.mean()),
    )


def _doubled(format: Format) -> Format:
    crop = format.crop and Region(*(2 * length for length in format.crop))
    check_size(2 * format.width, 2 * format.height, FormatError)
    return format.replace(width=2 * format.width, height=2 * format.height, crop=crop, enlarged=2)


def _build(
    mosaic: Operand,
    metadata: Metadata,
    weights: Path | None = None,
    strength: float = 1.0,
    double: bool = False,
) -> Amend:
    format, light = format_of(mosaic), linear(mosaic)
    assert format.cfa is not None
    path = weights or (double and shipped(format.cfa, "double_")) or shipped(format.cfa, "joint_")
    if path is None:
        raise FormatError(f"joint needs `weights` for {format.cfa}; tools/train.py makes them")
    network = networks.load(path)
    layout, (top, left) = network.layout, origin_in(format.cfa, network.layout, path)
    scale = network.scale

    stated = None if format.rendered else metadata.noise_profile or metadata.extra.get(NOISE_LEFT)
    # Even with a profile, only the samples can tell whether they were clipped at black.
    measure = measure_noise(light, rows=_CLIPPING_ROWS) if stated else measure_noise(light)
    profile = stated or measure.then(lambda found: found.profile)
    sensor = then(profile, partial(_sensor, layout))
    sites = layout.site_colors()[..., 0]
    aligned = View(format.data(), light, offset=(top, left))
    rooting = sensor, measure.then(lambda found: found.clipped)
    samples = Tiled(format.data(), _root, inputs=(aligned,), args=rooting, align=sites.shape)
    picture = network.picture(samples, sensor)
    grain = 1 - strength if scale == 1 else 0.0
    if grain:
        arguments = site_table(sites), sensor, grain
        picture = Tiled(
            picture.format, _add_grain, inputs=(picture, samples), args=arguments, align=sites.shape
        )
    if scale == 2:
        nearby = Input(samples, halo=1, scale=(Fraction(1, 2), Fraction(1, 2)))
        picture = Tiled(picture.format, _dering, inputs=(picture, nearby), align=(2, 2))
    result = colors_of(light) if scale == 1 else _doubled(colors_of(light))
    squared = Tiled(picture.format, _square, inputs=(picture,), args=(sensor,))
    cleaned = encoded(View(result, squared, offset=(-top * scale, -left * scale)), format.transfer)

    def left_of(profile: Profile) -> Profile:
        return tuple((slope * grain**2, offset * grain**2) for slope, offset in profile)

    left = then(profile, left_of)
    known = None if isinstance(left, Derived) else left
    extra = {NOISE_LEFT: left, NOISE_BEFORE: profile}
    return Amend(cleaned, {"noise_profile": known, "extra": extra})


joint = Method(_build, lambda pattern: shipped(pattern, "joint_") is not None)
