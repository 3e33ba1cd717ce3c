"""The balance in use as a temperature and a tint, and the gains that make a clicked place grey."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import UsageError
from isp.color.temperature import HIGHEST_KELVIN, LOWEST_KELVIN
from isp.config.description import BYPASS, Description, Node
from isp.formats.format import Format, color_count
from isp.formats.metadata import Calibration, ColorMatrix, Metadata
from isp.frames.frame import Frame
from isp.preview.view import float_node, followed_by, statistics_of
from isp.stages.white_balance import white_balance
from isp.stages.white_balance._gains import Gains, gains_for_light

LIGHT = ("temperature", "tint")
# Each group of the stage's parameters overrules those after it.
_PRECEDENCE = (("gains",), ("spot",), LIGHT, ("mode",))
_MILLION = 1e6  # mireds are this over kelvins
_LEAST_LIGHT, _MOST_LIGHT = (_MILLION / HIGHEST_KELVIN, -150), (_MILLION / LOWEST_KELVIN, 150)
_ROUNDS = 5


def balancing_node(description: Description) -> Node | None:
    return next(filter(balances, description.nodes), None)


def balances(node: Node) -> bool:
    return node.stage is white_balance


def ways_to_balance(node: Node) -> list[str]:
    return [name for group in _PRECEDENCE for name in group] if balances(node) else []


def without_overruling(node: Node, name: str) -> Node:
    """Drop the values that would leave a balance's parameter with no effect."""
    rank = next((rank for rank, group in enumerate(_PRECEDENCE) if name in group), 0)
    dropped = [each for group in _PRECEDENCE[:rank] for each in group] if balances(node) else []
    return replace(node, values={key: v for key, v in node.values.items() if key not in dropped})


def is_by_light(node: Node) -> bool:
    """Whether a temperature and a tint are both given, and count."""
    values = node.values
    return not (values.get("gains") or values.get("spot")) and None not in map(values.get, LIGHT)


def light_in_use(
    node: Node, format: Format, metadata: Metadata, measured: Gains | None
) -> dict[str, float]:
    """The temperature and tint that give the node's present gains."""
    if format.model == "grey" or is_by_light(node):
        return {}
    kelvin, tint = map(node.values.get, LIGHT)
    gains = node.values.get("gains") or measured
    if not gains and (kelvin is not None or tint is not None):
        gains = gains_for_light(format, metadata, kelvin, tint)
    elif not gains and node.values.get("mode") != "none" and not format.rendered:
        gains = metadata.gains or gains_for_light(format, metadata, None, None)
    gains = gains or (1.0,) * color_count(format)
    camera = metadata.calibration, metadata.gains, metadata.camera_matrix
    return dict(zip(LIGHT, _light_for(tuple(gains), format, *camera), strict=True))


@lru_cache(maxsize=8)
def _light_for(
    gains: Gains,
    format: Format,
    calibration: Calibration | None,
    as_shot: Gains | None,
    matrix: ColorMatrix | None,
) -> tuple[float, float]:
    """Newton's method on the stage's own rule, which differs with what is known of the camera."""
    metadata = Metadata(calibration=calibration, gains=as_shot, camera_matrix=matrix)

    def miss(light: NDArray[np.float64]) -> NDArray[np.float64]:
        tried = gains_for_light(format, metadata, _MILLION / light[0], light[1])
        return np.diff(np.log(np.divide(tried, gains)))

    light = np.array([200.0, 0.0])  # mireds and tint, in which gains change evenly
    for _ in range(_ROUNDS):
        here = miss(light)
        slopes = np.stack([miss(light + step) - here for step in np.eye(2)], axis=1)
        light = (light - np.linalg.lstsq(slopes, here, rcond=None)[0]).clip(
            _LEAST_LIGHT, _MOST_LIGHT
        )
    return round(_MILLION / float(light[0])), round(float(light[1]), 1)


def balanced_on(
    description: Description, shown: str, frame: Frame, spot: tuple[float, float]
) -> Description:
    """Fix the balance so that a spot of the node `shown` is neutral.

    The spot is measured after the nodes that move pixels, with those that change colours bypassed.
    """
    balance = balancing_node(description)
    if balance is None:
        raise UsageError("this pipeline has no white_balance node")
    first = description.nodes.index(balance)
    nodes = tuple(
        node
        if position < first or node.stage.role == "geometry"
        else replace(node, values={BYPASS.name: True})
        for position, node in enumerate(description.nodes)
    )
    probe = followed_by(
        replace(description, nodes=nodes),
        float_node(description, shown),
        (white_balance, {"spot": spot}),
    )
    found = statistics_of(probe, probe.outputs[0], frame).get(probe.outputs[0])
    if not found or not found["settled"]:
        raise UsageError("that place is black, clipped or too vivid to be grey; try another")
    gains = [round(gain, 4) for gain in found["gains"]]
    return description.with_node(balance.with_value("gains", gains).with_value(BYPASS.name, None))
