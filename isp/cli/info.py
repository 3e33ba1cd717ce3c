"""`isp info`: what a file says of its camera, its shot and its pixels."""

from typing import TYPE_CHECKING, Any

import click

from isp.cli.options import json_option
from isp.cli.printing import print_json

if TYPE_CHECKING:
    from isp.frames.frame import Frame

_ORIENTATIONS = {
    2: "mirrored",
    3: "turned by 180 degrees",
    4: "mirrored top to bottom",
    5: "transposed",
    6: "turned clockwise",
    7: "transposed and turned by 180 degrees",
    8: "turned anticlockwise",
}
_EXPOSURE = {"exposure_time": "{} s", "f_number": "f/{}", "iso": "ISO {}", "focal_length": "{} mm"}


@click.command("info")
@click.argument("file")
@json_option
def command(file: str, as_json: bool) -> None:
    """Show a file's camera, lens, exposure, pattern, levels and matrix."""
    from isp.base.errors import InputError
    from isp.io import read

    try:
        facts, failure = _frame_facts(read(file)), None
    except InputError as error:
        # The tags of a file whose pixels cannot be decoded still tell which camera made it.
        facts, failure = _container_facts(file), error
    if facts and as_json:
        print_json({"file": file, **facts})
    elif facts:
        click.echo(_table({"file": file, **facts}))
    if failure:
        raise failure


def _container_facts(file: str) -> dict[str, Any]:
    import os

    from isp.io.stills.exif.containers import container_record

    if not (os.path.isfile(file) and os.access(file, os.R_OK)):
        return {}
    with open(file, "rb") as opened:
        record = container_record(opened)
    return _shot_facts(record) if record else {}


def _shot_facts(record: dict[str, Any]) -> dict[str, Any]:
    return {
        "camera": _product(record.get("Make"), record.get("Model")),
        "lens": _product(record.get("LensMake"), record.get("LensModel")),
        "taken": record.get("DateTimeOriginal"),
        "exposure_time": record.get("ExposureTime"),
        "f_number": record.get("FNumber"),
        "iso": record.get("ISOSpeedRatings"),
        "focal_length": record.get("FocalLength"),
        "exif": {
            name: each.hex() if type(each) is bytes else each for name, each in record.items()
        },
    }


def _product(make: str | None, model: str | None) -> str | None:
    """Many models repeat their maker's name, and some do not."""
    if not make or not model or model.casefold().startswith(make.split()[0].casefold()):
        return model
    return f"{make} {model}"


def _frame_facts(frame: "Frame") -> dict[str, Any]:
    from isp.color.camera import light_for

    format, metadata = frame.format, frame.metadata
    assert format.storage is not None
    kelvin, tint = None, None
    if metadata.calibration and metadata.gains:
        kelvin, tint = map(round, light_for(metadata.calibration, metadata.gains))
    corrections = {"gain_map": metadata.gain_maps, "warp": metadata.warp}
    return {
        **_shot_facts(dict(metadata.exif)),
        "width": format.width,
        "height": format.height,
        "format": format.storage.name,
        "pattern": format.cfa and str(format.cfa),
        "primaries": None if format.model == "grey" else format.primaries,
        "transfer": format.transfer,
        "matrix": format.matrix,
        "range": format.range,
        "crop": format.crop and format.crop._asdict(),
        "orientation": format.orientation,
        "pixel_aspect": format.pixel_aspect,
        "black": metadata.black,
        "white": metadata.white or format.storage.largest,
        "gains": metadata.gains,
        "temperature": kelvin,
        "tint": tint,
        "camera_matrix": metadata.camera_matrix,
        "baseline_exposure": metadata.baseline_exposure,
        "noise_profile": metadata.noise_profile,
        "corrections": [name for name, present in corrections.items() if present],
        "pipeline": metadata.pipeline,
    }


def _table(facts: dict[str, Any]) -> str:
    """A line for each fact that is known and not the usual one."""
    rows = {name: facts[name] for name in ("file", "camera", "lens", "taken")}
    rows["exposure"] = _exposure(facts)
    if "width" in facts:
        crop = facts["crop"]
        rows |= {
            "size": "{width}x{height}".format(**facts),
            "crop": crop and "{width}x{height} at column {left}, row {top}".format(**crop),
            "orientation": _ORIENTATIONS.get(facts["orientation"]),
            "pixel aspect": facts["pixel_aspect"] != 1 and facts["pixel_aspect"],
            "format": facts["format"],
            "pattern": facts["pattern"],
            "colour": ", ".join(
                f"{facts[name]} {name}"
                for name in ("primaries", "transfer", "matrix", "range")
                if facts[name]
            ),
            "black": facts["black"],
            "white": facts["white"],
            "gains": facts["gains"],
            "light": facts["temperature"] and "{temperature} K, tint {tint:+}".format(**facts),
            "camera matrix": facts["camera_matrix"],
            "baseline exposure": facts["baseline_exposure"],
            "noise profile": facts["noise_profile"],
            "corrections": ", ".join(facts["corrections"]),
            "pipeline": facts["pipeline"],
        }
    rows = {name: value for name, value in rows.items() if value}
    width = max(map(len, rows)) + 2
    return "\n".join(
        (name if index == 0 else "").ljust(width) + line
        for name, value in rows.items()
        for index, line in enumerate(_lines(value))
    )


def _exposure(facts: dict[str, Any]) -> str:
    words = {name: _lines(facts[name])[0] for name in _EXPOSURE if facts[name]}
    if isinstance(seconds := facts["exposure_time"], float) and 0 < seconds <= 0.25:
        words["exposure_time"] = f"1/{1 / seconds:.0f}"
    return ", ".join(_EXPOSURE[name].format(word) for name, word in words.items())


def _lines(value: Any) -> list[str]:
    if isinstance(value, str):  # a file's text must not be able to steer the terminal
        lines = value.splitlines()
        return ["".join(each if each.isprintable() else "?" for each in line) for line in lines]
    if not isinstance(value, tuple):
        return [f"{value:.5g}"]
    rows = value if isinstance(value[0], tuple) else (value,)
    cells = [[f"{round(x, 4) if abs(x) > 0.01 else x:.5g}" for x in row] for row in rows]
    width = max(len(cell) for row in cells for cell in row) if len(rows) > 1 else 0
    return ["  ".join(cell.rjust(width) for cell in row) for row in cells]
