"""The measures rank methods as the papers do, and the tool prints the tables that show it."""

import itertools

import pytest
from PIL import Image

from isp import lab
from tests.metrics.pictures import scene
from tools import quality
from tools.tables import survey

# The survey's table 6.
ZIPPER_GROUPS = [
    ("lian", "dubois", "gunturk"),
    ("hamilton_adams", "kimmel", "wu", "cok"),
    ("li",),
    ("constant_hue",),
    ("bilinear",),
]


@pytest.fixture(scope="module")
def means(data):
    pictures = dict(list(survey.survey_pictures(data).items())[1::3])
    methods = [method for group in ZIPPER_GROUPS for method in group]
    measures = ["zipper", "missed_edges", "false_edges", "false_unshifted"]
    evaluation = lab.evaluate(survey.SURVEY_PROTOCOL, methods, pictures, measures, crop=256)
    return {method: evaluation.means(method) for method in methods}


def test_zipper_puts_the_methods_in_the_groups_of_table_6(means):
    rates = [[means[method]["zipper"] for method in group] for group in ZIPPER_GROUPS]
    for better, worse in itertools.pairwise(rates):
        assert max(better) < min(worse)


def test_edge_faults_put_the_methods_in_the_groups_of_table_7(means):
    order = sorted(means, key=lambda m: means[m]["missed_edges"] + means[m]["false_edges"])
    assert set(order[:3]) == {"dubois", "lian", "gunturk"}
    assert set(order[3:5]) == {"hamilton_adams", "wu"}
    assert order[-1] == "bilinear"
    assert means["bilinear"]["false_unshifted"] < means["constant_hue"]["false_unshifted"]


def test_sinc_wins_on_edges_and_bicubic_beside_them_as_in_krylovs_table_2(data):
    house = data / "classic" / "house.png"
    sinc, bicubic = (lab.score(lab.Ringing(), m, house, "bep", "ben") for m in ("sinc", "bicubic"))
    assert sinc["bep"] < bicubic["bep"]
    assert sinc["ben"] > bicubic["ben"]
    assert list(sinc.values()) == pytest.approx([14.124, 4.426], rel=0.25)
    assert list(bicubic.values()) == pytest.approx([15.178, 3.971], rel=0.25)


@pytest.fixture(scope="module")
def small_sets(tmp_path_factory):
    root = tmp_path_factory.mktemp("sets")
    names = ["mcmaster/a", "set5/a", "set14/a", "classic/house"]
    for name in [*names, *(f"kodak/kodim{number:02}" for number in survey.SURVEY_PICTURES)]:
        (root / name).parent.mkdir(exist_ok=True)
        Image.fromarray(scene(0, 64, 48)).save(root / f"{name}.png")
    return root


@pytest.mark.parametrize("table", quality.TABLES)
def test_the_tool_prints_each_table(small_sets, table, capsys):
    methods = {"wavelets": "walc", "antialias": "none", "converters": "LibRaw AHD"}
    methods |= dict.fromkeys(("resize", "ringing", "reconstruct", "super_resolution"), "bicubic")
    methods |= dict.fromkeys(("deringing", "beads", "color"), "gauss")
    method = methods.get(table, "bilinear")
    quality.main([table, "--data", str(small_sets), "--crop", "60", "--method", method])
    rows = [line.split("|")[1:-1] for line in capsys.readouterr().out.splitlines() if "|" in line]
    assert len(rows) >= 3
    assert {len(row) for row in rows} == {len(rows[0])}
    assert float(rows[2][1].split()[0]) > 0
