"""Run the manual's examples, and keep its links and generated page true."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import isp
from tests.manual.pages import PAGES, blocks
from tools import stage_reference


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("python")
def test_python_examples(page, tmp_path):
    """Later examples build on earlier ones, except for those that are whole programs."""
    examples = blocks(page, "python")
    if any(".avif" in code for code in examples):
        pytest.importorskip("imagecodecs")
    programs = [code for code in examples if re.search("picamera2|harvesters", code)]
    shutil.copytree(Path(__file__).parent / "cameras", tmp_path, dirs_exist_ok=True)
    if page.name == "README.md":
        subprocess.run([sys.executable, "-m", "isp", "demo"], cwd=tmp_path, check=True)
    for script in ("\n".join(code for code in examples if code not in programs), *programs):
        (tmp_path / "example.py").write_text(script, "utf-8")
        subprocess.run([sys.executable, "example.py"], cwd=tmp_path, check=True, timeout=600)


@pages_with("yaml")
def test_pipeline_examples(page, tmp_path):
    for text in blocks(page, "yaml"):
        (tmp_path / "example.yaml").write_text(text, "utf-8")
        results = isp.Pipeline(tmp_path / "example.yaml").process_all(isp.read("sim:160x90"))
        assert all(picture.planes[0].std() > 0 for picture in results.values())


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_the_stage_reference_is_current():
    assert stage_reference.PAGE.read_text("utf-8") == stage_reference.reference()
