"""What holds for every method that the stage lists."""

import numpy as np
import pytest

import isp
from isp.base.errors import FormatError, PipelineError
from isp.formats.cfa import BAYER, Pattern, mosaic_of
from isp.stages.demosaic import default_method, demosaic, find_method, method_names
from isp.testing import check_stage
from tests.pictures import noise

PATTERNS = (*BAYER, "xtrans", "quad_bayer")
CHEAPER = {"ari": {"iterations": 2}}  # its usual halo is many times these pictures' size

every_method = pytest.mark.parametrize("method", method_names())


def patterns_of(method):
    return [cfa for cfa in PATTERNS if find_method(method).takes(Pattern.parse(cfa))]


def sampled(rgb, cfa):
    return mosaic_of(rgb, cfa).astype(np.float32)


def run(method, mosaic, cfa="RGGB", **options):
    """With bounds checks, since those are the kernels that `check_stage` compiles anyway."""
    node = {"demosaic": {"method": method, **CHEAPER.get(method, {}), **options}}
    pipeline = isp.Pipeline([node], threads=1)._check_bounds()
    return np.asarray(pipeline.process(isp.Frame.from_array(mosaic, cfa=cfa)))


@every_method
def test_tiling_changes_nothing(method):
    patterns = patterns_of(method)[-1:] if method in CHEAPER else patterns_of(method)
    frames = [isp.Frame.from_array(noise(19, 41), cfa=cfa) for cfa in patterns]
    frames += [isp.Frame.from_array(noise(*size), cfa=patterns[-1]) for size in ((2, 3), (1, 1))]
    check_stage("demosaic", *frames, method=method, **CHEAPER.get(method, {}))


@every_method
def test_flat_fields_stay_flat_to_the_border(method):
    for cfa in patterns_of(method):
        for color in (
            (0, 0, 0),
            (1, 1, 1),
            (-0.02, -0.02, -0.02),
            (0.6, 0.3, 0.1),
            (0.5, 0, -0.01),
        ):
            result = run(method, sampled(np.full((25, 31, 3), color), cfa), cfa)
            assert np.abs(result - color).max() < 1e-3, (cfa, color)


@every_method
@pytest.mark.parametrize(("ground", "line"), [(0, 1), (1, 0), (-0.01, 4)])
def test_a_thin_line_leaves_no_colour_at_the_border(method, ground, line):
    cfa = patterns_of(method)[0]
    for place in (48, 49):
        mosaic = np.full((96, 36), ground, np.float32)
        mosaic[place] = line
        for result in (run(method, mosaic, cfa), run(method, mosaic.T.copy(), cfa).swapaxes(0, 1)):
            assert np.isfinite(result).all()
            assert np.abs(result[[0, 1, -2, -1]] - ground).max() < 1e-3
            assert np.abs(result).max() < 4 * max(line, ground)


@every_method
def test_noise_around_black_stays_small(method):
    for cfa in patterns_of(method):
        assert np.abs(run(method, (noise(36, 48) - 0.5) / 50, cfa)).max() < 0.1, cfa


@pytest.mark.parametrize("method", sorted(set(method_names()) - {"joint"}))
def test_samples_are_kept(method):
    for cfa in patterns_of(method):
        mosaic = noise(24, 36) * 1.2 - 0.1
        result = run(method, mosaic, cfa)
        if result.shape[:2] == mosaic.shape:
            assert np.abs(sampled(result, cfa) - mosaic).max() < 1e-5, cfa


@every_method
def test_a_ramp_comes_out_right_on_every_phase(method):
    rows, columns = np.mgrid[:48, :48] / 200
    rgb = np.dstack([0.6 - rows, 0.3 + columns, 0.1 + (rows + columns) / 2])
    for cfa in patterns_of(method):
        result = run(method, sampled(rgb, cfa), cfa)
        side = len(result)
        truth = rgb.reshape(side, 48 // side, side, 48 // side, 3).mean(axis=(1, 3))
        assert np.abs(result - truth)[4:-4, 4:-4].max() < 0.012, cfa


@every_method
def test_a_pattern_is_refused_by_name_with_the_methods_that_would_do(method):
    for cfa in set(PATTERNS) - set(patterns_of(method)):
        with pytest.raises(FormatError, match=f"{method} cannot take .*; use .*bilinear") as raised:
            run(method, noise(12, 12), cfa)
        offered = str(raised.value).rpartition("; use ")[2].split(", ")
        assert offered == [each for each in method_names() if cfa in patterns_of(each)]


@pytest.mark.parametrize(
    ("cfa", "method"),
    [("GBRG", "slope"), ("xtrans", "learned"), ("quad_bayer", "learned"), ("GRGB/GBGR", "generic")],
)
def test_the_default_suits_the_pattern(cfa, method):
    assert default_method(Pattern.parse(cfa)) == method
    assert np.array_equal(run(None, noise(24, 24), cfa), run(method, noise(24, 24), cfa))


def test_a_picture_with_all_its_colours_passes():
    rgb = noise(8, 8, 3)
    assert np.array_equal(isp.Pipeline(["demosaic"]).process(isp.Frame.from_array(rgb)), rgb)


def test_options_of_other_methods_do_not_stop_a_switch():
    frame = isp.Frame.from_array(noise(16, 16), cfa="RGGB")
    options = {"wavelet": "cdf53", "refine": False, "iterations": 3, "weighted": False}
    pipeline = isp.Pipeline([{"demosaic": {"method": "menon", **options}}])._check_bounds()
    pipeline.process(frame)
    pipeline.set({"demosaic.method": "malvar"})
    assert np.array_equal(pipeline.process(frame), run("malvar", noise(16, 16)))


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("walc", {"refine": False}),
        ("walc", {"wavelet": "cdf53"}),
        ("menon", {"refine": False}),
        ("su", {"iterations": 0}),
        ("mlri", {"weighted": False}),
        ("ari", {"iterations": 1}),
    ],
)
def test_an_option_reaches_its_method(method, options):
    assert not np.allclose(run(method, noise(16, 16), **options), run(method, noise(16, 16)))


@pytest.mark.parametrize("option", [{"method": "wlac"}, {"wavelet": "haar"}, {"iterations": 99}])
def test_a_wrong_option_is_named(option):
    with pytest.raises(PipelineError, match=next(iter(option))):
        isp.Pipeline([{demosaic: option}])
