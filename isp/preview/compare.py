"""The two sides of a split. Both show the same place."""

from dataclasses import replace

from isp.base.errors import IspError
from isp.config.description import BYPASS, Description, Node
from isp.contract.declaration import Stage
from isp.contract.steps import View
from isp.formats.format import Format
from isp.frames.frame import Frame
from isp.pipeline import Pipeline
from isp.preview.view import followed_by, upright_size

_SAME_SHAPE = 0.01


def before(
    description: Description, opened: Description, id: str | None, frame: Frame
) -> Description:
    """Without the node `id`, or else as opened; but cropped and turned as it is now."""
    result = description
    for node in description.nodes:
        bypassed = replace(node, values={BYPASS.name: True})
        earlier = opened.by_id.get(node.id, bypassed) if id is None else bypassed
        if id in (None, node.id) and earlier.values != node.values:
            earlier = replace(earlier, inputs=node.inputs)
            if not moves_places(description, node, earlier, frame):
                result = result.with_node(earlier)
    return result


def moves_places(description: Description, node: Node, earlier: Node, frame: Frame) -> bool:
    """Whether a share of the picture is another place with a node's earlier values."""
    differs = node.stage.role == "geometry" and node.values != earlier.values
    return differs and not _keeps_places(description, node, earlier, frame)


def _unmoved(source: Format) -> View:
    return View(source.replace(moved=False), source)


_UNMOVED = Stage(_unmoved)


def _keeps_places(description: Description, node: Node, earlier: Node, frame: Frame) -> bool:
    """Whether both only resample, as two demosaics do. A plugin's format need not say."""
    if not node.stage.built_in:
        return False
    formats = []
    for each in (node, earlier):
        stage = each.stage, dict(each.values)
        probe = followed_by(description, node.inputs[0], (_UNMOVED, {}), stage)
        try:
            formats.append(Pipeline(probe, threads=1).nodes(frame)[probe.outputs[0]].format)
        except IspError:  # a crop that no longer fits
            return False
    (width, height), (other_width, other_height) = sizes = list(map(upright_size, formats))
    if any(format.moved for format in formats):
        return False
    if any(map(_counts_pixels, description.nodes[description.nodes.index(node) + 1 :])):
        return sizes[0] == sizes[1]
    return abs(width * other_height / (height * other_width) - 1) < _SAME_SHAPE


def _counts_pixels(node: Node) -> bool:
    lengths = (name for name, each in node.stage.parameters.items() if each.about.pixels)
    return node.stage.role == "geometry" and any(map(node.values.get, lengths))
