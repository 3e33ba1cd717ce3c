"""The gains that make a clicked place grey."""

from dataclasses import replace

from isp.base.errors import UsageError
from isp.config.description import BYPASS, Description, Node
from isp.frames.frame import Frame
from isp.pipeline import Pipeline
from isp.preview.view import float_node, followed_by

# Each group of the stage's parameters overrules those after it.
_PRECEDENCE = (("gains",), ("spot",), ("temperature", "tint"), ("mode",))


def balancing_node(description: Description) -> Node | None:
    return next((node for node in description.nodes if _balances(node)), None)


def _balances(node: Node) -> bool:
    return node.stage.built_in and node.stage.name == "white_balance"


def without_overruling(node: Node, name: str) -> Node:
    """Drop the values that would leave a balance's parameter with no effect."""
    rank = next((rank for rank, group in enumerate(_PRECEDENCE) if name in group), 0)
    dropped = [each for group in _PRECEDENCE[:rank] for each in group] if _balances(node) else []
    return replace(node, values={key: v for key, v in node.values.items() if key not in dropped})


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
        ("white_balance", {"spot": spot}),
        ("crop", {"width": 1, "height": 1}),
    )
    pipeline = Pipeline(probe, threads=1)
    pipeline.process(frame)
    found = pipeline.statistics().get(probe.nodes[-2].id)
    if not found or not found["settled"]:
        raise UsageError("that place is black, clipped or too vivid to be grey; try another")
    gains = [round(gain, 4) for gain in found["gains"]]
    return description.with_node(balance.with_value("gains", gains).with_value(BYPASS.name, None))
