"""The node whose crop and angle are dragged on the picture."""

from dataclasses import replace
from functools import lru_cache

from isp.config.description import Description, Node

_CROPPING = ("crop", "aspect")


def framing_node(description: Description) -> Node | None:
    """Of several, one that is in use."""
    candidates = filter(_frames, description.nodes)
    return max(candidates, key=lambda node: bool(node.values), default=None)


def _frames(node: Node) -> bool:
    return node.stage.role == "geometry" and {"angle", *_CROPPING} <= node.stage.parameters.keys()


@lru_cache(maxsize=4)
def uncropped(description: Description, node: Node) -> Description:
    """In which that node gives all that its crop can be chosen from."""
    values = {name: value for name, value in node.values.items() if name not in _CROPPING}
    return description.with_node(replace(node, values=values))
