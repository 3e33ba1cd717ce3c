"""A pipeline's graph as a picture."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape

from isp.config.description import SOURCE, Description, Feed, Node
from isp.config.yaml_tree import flow

_WIDTH, _HEIGHT, _ACROSS, _DOWN, _MARGIN = 340, 26, 24, 14, 36
_LETTERS = 44  # that fit in a box
_LINE = "#8a93a3"


def places(
    inputs: Mapping[str, Sequence[str]], sources: Sequence[str] = (SOURCE,)
) -> dict[str, tuple[int, int]]:
    """Each node's depth and lane, for nodes that come after their inputs. A chain keeps a lane."""
    placed = {id: (0, lane) for lane, id in enumerate(sources)}
    for id, names in inputs.items():
        depth, lane = 1 + max(placed[name][0] for name in names), placed[names[0]][1]
        while (depth, lane) in placed.values():
            lane += 1
        placed[id] = depth, lane
    return placed


def draw(description: Description) -> str:
    """An SVG that reads from the top down. Dashed lines carry statistics."""
    placed = places({node.id: node.inputs for node in description.nodes}, description.sources)
    corners = {
        id: (_MARGIN + lane * (_WIDTH + _ACROSS), 1 + depth * (_HEIGHT + _DOWN))
        for id, (depth, lane) in placed.items()
    }
    width = max(x for x, _ in corners.values()) + _WIDTH + 1
    height = max(y for _, y in corners.values()) + _HEIGHT + 1
    parts = [_box(corners[id], id, "", "#e8eaee") for id in description.sources]
    for node in description.nodes:
        parts[:0] = [_edge(corners[id], corners[node.id], "none") for id in node.inputs]
        parts[:0] = [_edge(corners[id], corners[node.id], "4 3") for id in node.feeds]
        fill = "#ffe9c2" if node.id in description.outputs else "#ffffff"
        parts.append(_box(corners[node.id], node.id, ", ".join(_notes(node)), fill))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="12">'
        f"{''.join(parts)}</svg>"
    )


def _notes(node: Node) -> Iterator[str]:
    if node.id != node.stage.name:
        yield node.stage.name
    for name, value in node.values.items():
        yield f"{name} from {value.node}" if isinstance(value, Feed) else f"{name} {flow(value)}"


def _box(corner: tuple[int, int], id: str, notes: str, fill: str) -> str:
    x, y = corner
    whole = "".join(letter if letter.isprintable() else "?" for letter in f"{id}  {notes}".strip())
    shown = whole if len(whole) <= _LETTERS else f"{whole[: _LETTERS - 1]}\u2026"
    return (
        f"<g><title>{escape(whole)}</title>"
        f'<rect x="{x}" y="{y}" width="{_WIDTH}" height="{_HEIGHT}" rx="6" fill="{fill}" '
        f'stroke="{_LINE}"/><text x="{x + 10}" y="{y + 17}" fill="#5b6472">'
        f'<tspan font-weight="bold" fill="#1c2028">{escape(shown[: len(id)])}</tspan>'
        f'<tspan dx="8">{escape(shown[len(id) :].strip())}</tspan></text></g>'
    )


def _edge(start: tuple[int, int], end: tuple[int, int], dashes: str) -> str:
    (x1, y1), (x2, y2) = start, end
    if y2 - y1 == _HEIGHT + _DOWN:
        x1, x2, y1 = x1 + _WIDTH // 2, x2 + _WIDTH // 2, y1 + _HEIGHT
        path = f"M{x1} {y1}C{x1} {y2} {x2} {y1} {x2} {y2}"
    else:  # round the boxes in between
        y1, y2, out = y1 + _HEIGHT // 2, y2 + _HEIGHT // 2, min(x1, x2) - _MARGIN
        path = f"M{x1} {y1}C{out} {y1} {out} {y2} {x2} {y2}"
    return f'<path d="{path}" fill="none" stroke="{_LINE}" stroke-dasharray="{dashes}"/>'
