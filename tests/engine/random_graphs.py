"""Random graphs on random frames, with bounds checks on. `tools/fuzz.py` runs many more."""

import numpy as np

import isp
from isp.base.errors import PipelineError
from isp.config.registry import find_stage
from isp.formats.cfa import BAYER
from isp.formats.pixels import pixel_format

INPUTS = ("grey8", "grey12", "grey10_mipi", "grey12p", "grey10p", "rgb8", "bgra8", "nv12", "yuyv")
OUTPUTS = ("rgb8", "rgb16", "nv12", "yuyv", "float")
SCALING = ("resize", "reconstruct")
FILTERS = ("antialias", "bad_pixels", "denoise", "false_color", "sharpen")
WITHOUT_FILES = (*SCALING, *FILTERS, "color", "tone", "white_balance")


def random_frame(random):
    storage = pixel_format(random.choice(INPUTS))
    width, height = random.randint(1, 90), random.randint(1, 50)
    more = {}
    if storage.model == "grey" and random.random() < 0.8:
        more = {"cfa": random.choice([*BAYER, "xtrans", "quad_bayer"]), "gains": (2, 1, 1.5)}
    shapes = storage.plane_shapes(width, height)
    length = sum(map(np.prod, shapes)) * np.dtype(storage.dtype).itemsize
    if len(shapes) == 1 and shapes[0][0] == height and random.random() < 0.5:
        more["stride"] = int(length // height + 2 * random.randint(0, 9))
        length = more["stride"] * height
    buffer = random.randbytes(int(length))
    return isp.Frame.from_buffer(buffer, storage.name, width=width, height=height, **more)


def basic_stage(random):
    return random.choice(
        [
            {"crop": {"left": random.randint(0, 3), "top": random.randint(0, 3)}},
            {"orient": {"orientation": random.randint(1, 8)}},
            {"demosaic": {"method": random.choice(["bilinear", "malvar", "gbtf"])}},
            {"resize": {"width": random.randint(1, 120), "height": random.randint(1, 70)}},
            {"tone": {"exposure": random.uniform(-1, 1)}},
            *({name: None} for name in ("blend", "color", "to_yuv", "to_rgb", "statistics")),
        ]
    )


def any_stage(random):
    """A basic stage, or any other that needs no file, with a random method."""
    name = random.choice(["demosaic", "demosaic", *WITHOUT_FILES])
    if random.random() < 0.4:
        return basic_stage(random)
    values = {
        parameter.name: random.choice(parameter.choices)
        for parameter in find_stage(name).parameters.values()
        if parameter.choices and random.random() < 0.8
    }
    return {name: values | ({"scale": random.choice([1.3, 2, 3])} if name in SCALING else {})}


def check_random_graph(random, random_stage=basic_stage):
    """Grow a graph of nodes that accept their inputs; every schedule must give the same bits."""
    frame, stages, ids = random_frame(random), [{"decode": None}], ["decode"]
    for number in range(12):
        node = (
            {"encode": {"format": random.choice(OUTPUTS)}} if number > 8 else random_stage(random)
        )
        inputs = [random.choice(ids[-3:]) for _ in range(1 + ("blend" in node))]
        node |= {"id": f"n{number}", "from": inputs}
        try:
            isp.Pipeline([*stages, node]).nodes(frame, [node["id"]])
        except PipelineError as error:
            if not isinstance(error.__cause__, (PipelineError, type(None))):
                raise  # the stage crashed, rather than refused
            continue
        stages.append(node)
        ids += [node["id"]] * ("encode" not in node)
    outputs = [ids[-1], *(node["id"] for node in stages if "encode" in node)]
    results = []
    for tile in ((999, 999), (random.randint(1, 20), random.randint(1, 40)), None):
        graph = {"stages": stages, "outputs": outputs}
        pipeline = isp.Pipeline(graph, tile=tile, threads=random.randint(1, 3))._check_bounds()
        pictures = pipeline.process_all(frame).values()
        results.append([np.asarray(picture).tobytes() for picture in pictures])
        assert results[-1] == results[0], f"{frame.format}, tile {tile}:\n{pipeline.to_yaml()}"
