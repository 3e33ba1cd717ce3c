"""The manual's pages, and the examples in them."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def commands(page):
    """Each line of shell, without its comment."""
    lines = re.findall(r"^    (.*)", page.read_text("utf-8"), re.MULTILINE)
    lines += [line for block in blocks(page, "sh") for line in block.splitlines()]
    starts = "isp ", "python ", "ffmpeg "
    return [line.partition(" # ")[0].strip() for line in lines if line.startswith(starts)]
