import pytest

from isp.config.registry import built_in_names, find_stage
from isp.testing import check_stage

# With their defaults, these have nothing to do.
AT_WORK = [
    ("crop", {"left": 1, "top": 1}),
    ("orient", {"rotate": 90}),
    ("orient", {"mirror": True}),
    ("statistics", {"delay": True}),
    *(("encode", {"format": name}) for name in ("rgb16", "nv12", "yuyv", "grey8", "source")),
]


@pytest.mark.parametrize(
    ("name", "parameters"), [(each, {}) for each in built_in_names()] + AT_WORK
)
def test_any_tiling_gives_the_same_bits(name, parameters):
    check_stage(f"isp.{name}", **parameters)


@pytest.mark.parametrize("name", built_in_names())
def test_every_stage_and_parameter_is_described(name):
    stage = find_stage(name, built_in=True)
    assert stage.summary.endswith(".")
    assert all(parameter.about.description for parameter in stage.parameters.values())
