import lensfunpy
import numpy as np
import pytest
from scipy import ndimage

import isp
from isp.base.errors import IspWarning, PipelineError
from isp.formats.metadata import Warp
from isp.io.stills.exif.containers import container_record
from isp.testing import check_stage
from tests.io.dng_files import dng, gain_map_opcode, opcode_list, vignette_opcode, warp_opcode

pytestmark = pytest.mark.filterwarnings("error::isp.base.errors.IspWarning")

HEIGHT, WIDTH = 70, 101
ROWS, COLUMNS = np.mgrid[:HEIGHT, :WIDTH]
GRIDS = np.random.default_rng(0).uniform(1, 2, (4, 5, 7))


def run(stage, frame, **options):
    """The stage's result, which any tiling must give to the bit."""
    result = np.asarray(isp.Pipeline([{stage: options}]).process(frame))
    tiled = isp.Pipeline([{stage: options}], tile=(6, 22), threads=2).process(frame)
    assert np.array_equal(result, tiled)
    return result


def spread(grid, origin=(0, 0), spacing=(1 / 4, 1 / 6)):
    down = ((ROWS + 0.5) / HEIGHT - origin[0]) / spacing[0]
    across = ((COLUMNS + 0.5) / WIDTH - origin[1]) / spacing[1]
    return ndimage.map_coordinates(grid, [down, across], order=1, mode="nearest")


def shot(tmp_path, scene, **tags):
    pixels = np.rint(1000 + 60_000 * scene).astype(np.uint16)
    return isp.read(dng(tmp_path / "a.dng", pixels, BlackLevel=1000, WhiteLevel=61_000, **tags))


def test_a_map_for_each_site_in_the_second_list(tmp_path):
    flat, maps = np.empty((HEIGHT, WIDTH)), []
    for grid, (y, x) in zip(GRIDS, np.ndindex(2, 2), strict=True):
        flat[y::2, x::2] = 0.5 / spread(grid)[y::2, x::2]
        maps.append(gain_map_opcode(grid, (y, x, HEIGHT, WIDTH), pitch=(2, 2)))
    frame = shot(tmp_path, flat, OpcodeList2=opcode_list(*maps))
    assert np.allclose(run("lens_shading", frame), 0.5, atol=1e-4)
    assert np.allclose(run("lens_shading", frame, strength=0), flat, atol=1e-4)


@pytest.mark.parametrize("mosaic", [True, False])
def test_a_map_for_each_colour_in_the_third_list(tmp_path, mosaic):
    flat = np.dstack([0.5 / spread(grid) for grid in GRIDS[:3]])
    if mosaic:
        flat = flat[ROWS, COLUMNS, ROWS % 2 + COLUMNS % 2]
    opcode = gain_map_opcode(np.dstack(GRIDS[:3]), (0, 0, HEIGHT, WIDTH), planes=3)
    frame = shot(tmp_path, flat, OpcodeList3=opcode_list(opcode))
    assert np.allclose(run("lens_shading", frame), 0.5, atol=1e-4)


def test_a_map_keeps_to_its_area_and_planes_and_repeats_its_edges(tmp_path):
    grid = {"origin": (0.3, 0.2), "spacing": (0.1, 0.05)}
    opcode = gain_map_opcode(GRIDS[0], (10, 5, 60, 90), plane=1, planes=2, **grid)
    frame = shot(tmp_path, np.full((HEIGHT, WIDTH, 3), 0.25), OpcodeList2=opcode_list(opcode))
    expected = np.full((HEIGHT, WIDTH, 3), 0.25)
    expected[10:60, 5:90, 1:] *= spread(GRIDS[0], **grid)[10:60, 5:90, None]
    assert np.allclose(run("lens_shading", frame), expected, atol=1e-4)


def test_a_radial_vignette(tmp_path):
    center_y, center_x = 0.5 * (HEIGHT - 1), 0.4 * (WIDTH - 1)
    radius = np.hypot(ROWS - center_y, COLUMNS - center_x)
    radius /= radius.max()
    flat = 0.5 / (1 + 0.6 * radius**2 + 0.2 * radius**4)
    opcode = vignette_opcode([0.6, 0.2, 0, 0, 0], center_x=0.4)
    frame = shot(tmp_path, flat, OpcodeList3=opcode_list(opcode))
    assert np.allclose(run("lens_shading", frame), 0.5, atol=1e-4)


def waves(y, x):
    return 0.5 + 0.2 * np.sin(y / 5) + 0.2 * np.cos(x / 6 + y / 9)


@pytest.mark.parametrize("planes", [1, 3])
def test_a_warp_samples_where_the_specification_says(tmp_path, planes):
    sets = [
        (0.97, -0.05, 0.01, 0, 0.004, -0.008),
        (0.96, -0.05, 0, 0.01, 0, 0),
        (0.9, 0, 0, 0, 0, 0),
    ]
    opcode = warp_opcode(sets[:planes], center_x=0.45, center_y=0.55)
    frame = shot(tmp_path, np.dstack([waves(ROWS, COLUMNS)] * 3), OpcodeList3=opcode_list(opcode))
    result = run("warp", frame)
    cx, cy = 0.45 * (WIDTH - 1), 0.55 * (HEIGHT - 1)
    m = np.hypot(COLUMNS - cx, ROWS - cy).max()
    dx, dy = (COLUMNS - cx) / m, (ROWS - cy) / m
    r = np.hypot(dx, dy)
    for channel in range(3):
        kr0, kr1, kr2, kr3, kt0, kt1 = sets[channel % planes]
        f = kr0 + kr1 * r**2 + kr2 * r**4 + kr3 * r**6
        x = cx + m * (f * dx + kt0 * 2 * dx * dy + kt1 * (r**2 + 2 * dx**2))
        y = cy + m * (f * dy + kt1 * 2 * dx * dy + kt0 * (r**2 + 2 * dy**2))
        assert np.abs(result[..., channel] - waves(y, x)).max() < 0.004


def with_metadata(pixels, **metadata):
    frame = isp.Frame.from_array(pixels, transfer="linear")
    return isp.Frame(frame.format, frame.planes, frame.metadata.replace(**metadata))


@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (33, 7), (HEIGHT, WIDTH)])
def test_a_warp_that_reaches_outside_the_frame_keeps_a_flat_field_flat(shape):
    outward = Warp(((1.1, 0.02, 0, 0, 0, 0),), (0.5, 0.5))
    if max(shape) < 10:  # the grid reaches far past so small a frame
        outward = Warp(((1.05, 0, 0, 0, 0, 0),), (0.5, 0.5))
    assert np.allclose(run("warp", with_metadata(np.full(shape, 0.3), warp=outward)), 0.3)


@pytest.mark.parametrize("shape", [(37, 53, 3), (3, 1601)])
def test_no_tile_reads_outside_its_input(shape):
    pixels = np.random.default_rng(0).random(shape)
    sets = ((1.1, -0.05, 0, 0, 0.01, 0), (1, 0.02, 0, 0, 0, 0.01), (0.9, 0, 0, 0, 0, 0))
    check_stage("warp", with_metadata(pixels, warp=Warp(sets, (0.3, 0.6))))
    check_stage("lens", with_metadata(pixels, exif=EXIF))


def test_a_highlight_gets_no_black_outline():
    scene = np.where((ROWS // 9 + COLUMNS // 9) % 2, 1.0, 0.02)
    frame = with_metadata(scene, warp=Warp(((0.95, 0, 0, 0, 0, 0),), (0.5, 0.5)))
    assert run("warp", frame).min() > 0.014


def test_an_impossible_warp_is_named_and_skipped():
    frame = with_metadata(waves(ROWS, COLUMNS), warp=Warp(((1, 50, 0, 0, 0, 0),), (0.5, 0.5)))
    with pytest.warns(IspWarning, match="WarpRectilinear"):
        assert np.array_equal(run("warp", frame), frame.planes[0])


EXIF = {
    "Make": "Canon",
    "Model": "Canon EOS 5D Mark II",
    "LensModel": "EF24-105mm f/4L IS USM",
    "FocalLength": 24.0,
    "FNumber": 4.0,
}


def test_the_lens_stage_agrees_with_lensfuns_own_full_size_maps():
    height, width = 400, 600
    scene = np.dstack([waves(*np.mgrid[:height, :width])] * 3).astype(np.float32)
    result = run("lens", with_metadata(scene, exif=EXIF))

    database = lensfunpy.Database()
    camera = database.find_cameras("Canon", EXIF["Model"])[0]
    found = database.find_lenses(camera, "Canon", "Canon EF 24-105mm f/4L IS USM")[0]
    modifier = lensfunpy.Modifier(found, camera.crop_factor, width, height)
    modifier.initialize(24, 4, pixel_format=np.float32)
    brightened = scene.copy()
    assert modifier.apply_color_modification(brightened)
    places = modifier.apply_subpixel_geometry_distortion()
    for channel in range(3):
        x, y = np.moveaxis(places[:, :, channel], 2, 0)
        expected = ndimage.map_coordinates(brightened[..., channel], [y, x], mode="mirror")
        error = np.abs(result[..., channel] / expected - 1)  # the grid is coarse for so few pixels
        assert error.max() < 0.025 and np.median(error) < 0.001
    assert np.abs(result - scene).max() > 0.5


def test_what_the_file_corrects_is_not_corrected_again():
    scene = np.dstack([waves(ROWS, COLUMNS)] * 3).astype(np.float32)
    frame = with_metadata(scene, exif=EXIF, warp=Warp(((1, 0, 0, 0, 0, 0),), (0.5, 0.5)))
    assert np.array_equal(run("lens", frame, vignetting=False), scene)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"Model": "Pinhole 1"}, "does not know the camera"),
        ({"LensModel": ""}, "names no lens"),
        ({"LensModel": "Bottle Glass 13mm"}, "unknown lens"),
        ({"LensModel": "50mm"}, "one of several lenses"),
        ({"LensModel": "50.0 mm f/1.8"}, "one of several lenses"),
        ({"FocalLength": None}, "no focal length"),
    ],
)
def test_a_shot_without_a_profile_is_passed_on_with_a_warning(changes, cause):
    frame = with_metadata(waves(ROWS, COLUMNS), exif=EXIF | changes)
    with pytest.warns(IspWarning, match=cause):
        assert np.array_equal(run("lens", frame), frame.planes[0])


def test_a_lens_that_only_the_makers_note_names_and_a_camera_without_its_maker(data):
    with (data / "headers/nikon_d70.nef").open("rb") as file:
        exif = container_record(file)
    frame = with_metadata(waves(ROWS, COLUMNS), exif=exif)
    named = {"model": "Nikon AF-S DX Zoom-Nikkor 18-70mm f/3.5-4.5G IF-ED", "camera": "Nikon D70"}
    assert np.array_equal(run("lens", frame), run("lens", frame, **named))
    assert not np.array_equal(run("lens", frame), frame.planes[0])
    run("lens", frame, camera="Nikon D750", model="Nikon AF Nikkor 50mm f/1.8D")
    with pytest.raises(PipelineError, match="does not know the camera"):
        run("lens", frame, camera="Nikon D7")


def test_a_lens_that_the_user_misnames_is_an_error():
    frame = with_metadata(waves(ROWS, COLUMNS), exif=EXIF)
    with pytest.raises(PipelineError, match=r"did you mean 'Canon EF 24-105mm"):
        run("lens", frame, model="Cannon EF 24-105mm f/4L IS USM")
