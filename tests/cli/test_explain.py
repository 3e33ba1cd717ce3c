import json

from tests.cli.running import run


def test_the_table_shows_added_nodes_halos_and_passes(tmp_path):
    (tmp_path / "mine.yaml").write_text("version: 1\nstages:\n  - demosaic: {method: malvar}\n")
    status, out, _ = run("explain", "-p", tmp_path / "mine.yaml", "sim:64x48")
    rows = {line.split()[0]: line for line in out.splitlines() if line}
    assert status == 0
    assert rows["source:decode"].endswith("added")
    assert rows["demosaic"].split()[-2:] == ["2x2", "output"]
    assert "decode, demosaic" in rows["output"]


def test_times_as_json():
    plan = json.loads(run("explain", "sim:64x48", "--time", "--json").out)
    nodes = {node["id"]: node for node in plan["nodes"]}
    assert nodes["demosaic"]["seconds"] > 0
    assert nodes["encode"]["format"].startswith("64x48 rgb8")


def test_a_parameter_that_a_statistic_feeds(tmp_path):
    stages = "[demosaic, color, statistics: {value: stops}, tone: {exposure: {from: statistics}}]"
    (tmp_path / "fed.yaml").write_text(f"version: 1\nstages: {stages}\n")
    status, out, _ = run("explain", "-p", tmp_path / "fed.yaml", "sim:64x48")
    assert status == 0
    assert "exposure from statistics" in out and "nothing to do" not in out
    assert out.count("statistics for") == 1
