"""The `dark_frame` stage."""

from pathlib import Path
from typing import Annotated

from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Amend, Step
from isp.formats.format import Format
from isp.formats.metadata import Metadata, as_rows
from isp.profiles.master_frame import read_master
from isp.stages._shared.sensor import corrected_by_pixel, require_unmoved, with_black


@stage(role="sensor")
def dark_frame(
    source: Format,
    metadata: Metadata,
    *,
    file: Annotated[Path | None, Param("From `isp calibrate dark --master`.")] = None,
) -> Step:
    """Subtract what each pixel reads in the dark: its black level, glow and fixed pattern."""
    if file is None:
        return source
    require_unmoved(source)
    master = read_master(file, "dark", source)
    levelled = with_black(source, metadata, master.black, master.white)
    return Amend(
        corrected_by_pixel(levelled, master),
        {"black": as_rows(master.black), "dark_subtracted": True},
    )
