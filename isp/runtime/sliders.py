"""Settings that stand for wherever a pipeline's sliders can be moved."""

from collections.abc import Iterator
from contextlib import suppress
from functools import reduce

from isp.base.errors import IspError
from isp.config.description import BYPASS, Description, Node

_SHARES = 0.3, 0.7  # of the range: on both sides of its middle, where a slider often does nothing


def moved_sliders(description: Description) -> Iterator[Description]:
    """Each number that has bounds, moved alone; and then all of a node's together."""
    for node in description.nodes:
        if node.values.get(BYPASS.name):
            continue
        for share in _SHARES:
            moves = list(_positions(node, share))
            for some in [*([each] for each in moves), moves]:
                with suppress(IspError):
                    moved = reduce(lambda node, move: node.with_value(*move), some, node)
                    if moved is not node:
                        yield description.with_node(moved)


def _positions(node: Node, share: float) -> Iterator[tuple[str, float]]:
    for name, parameter in node.stage.parameters.items():
        least, most = parameter.about.min, parameter.about.max
        if float in parameter.alternatives and least is not None and most is not None:
            yield name, least + share * (most - least)
