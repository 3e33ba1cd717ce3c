"""Measure the manual's quality tables again, and print them as Markdown.

    python tools/quality.py --data FOLDER [TABLE ...]

FOLDER holds kodak/, mcmaster/, classic/, set5/, set14/, clips/ and video/.
It defaults to ISP_TEST_DATA.
"""

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from isp import IspError
from tools.tables import (
    camera,
    clean,
    demosaicing,
    lens,
    noise,
    resampling,
    several_frames,
    survey,
    time_lapse,
)
from tools.tables._run import Rows, Run

TABLES: dict[str, Callable[[Run], Rows]] = {
    table.__name__: table
    for table in (
        demosaicing.demosaic,
        demosaicing.linear,
        demosaicing.converters,
        demosaicing.wavelets,
        demosaicing.patterns,
        demosaicing.linear_patterns,
        noise.joint,
        noise.joint_patterns,
        noise.doubling,
        survey.survey_gain,
        survey.survey_colors,
        survey.survey_zipper,
        survey.survey_edges,
        resampling.resize,
        resampling.curvature,
        resampling.deringing,
        resampling.ringing,
        resampling.antialias,
        resampling.reconstruct,
        resampling.beads,
        resampling.color,
        resampling.super_resolution,
        lens.fringes,
        lens.deblur,
        clean.clean,
        camera.camera,
        camera.camera_harm,
        several_frames.temporal,
        several_frames.merge,
        time_lapse.deflicker,
    )
}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="tables:\n"
        + "\n".join(f"  {name:18}{table.__doc__}" for name, table in TABLES.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("tables", nargs="*", metavar="TABLE", help="all, if none is named")
    parser.add_argument("--data", type=Path, default=os.environ.get("ISP_TEST_DATA"))
    parser.add_argument("--method", action="append", default=[], help="only this one; may repeat")
    parser.add_argument("--crop", type=int, help="a quick look at each picture's middle")
    options = parser.parse_args(arguments)
    if options.data is None:
        parser.error("give --data, or set ISP_TEST_DATA")
    for name in set(options.tables) - TABLES.keys():
        parser.error(f"no table {name!r}; choose from {', '.join(TABLES)}")
    run = Run(options.data, options.method, options.crop)
    for name in options.tables or TABLES:
        print(f"## {name}\n\n{TABLES[name].__doc__}\n")
        for index, row in enumerate(TABLES[name](run)):
            print(f"| {' | '.join(row)} |", flush=True)
            if index == 0:
                print("|---" + "|---:" * (len(row) - 1) + "|")
        print()


if __name__ == "__main__":
    try:
        main()
    except IspError as error:
        sys.exit(f"quality: {error}")
