"""The `flat_field` stage."""

from pathlib import Path
from typing import Annotated

from isp.base.errors import PipelineError
from isp.contract.declaration import stage
from isp.contract.parameters import Param
from isp.contract.steps import Amend, Step
from isp.formats.format import Format
from isp.formats.metadata import Metadata
from isp.profiles.master_frame import read_master
from isp.stages._shared.sensor import corrected_by_pixel, require_unmoved


@stage(role="sensor")
def flat_field(
    source: Format,
    metadata: Metadata,
    *,
    file: Annotated[Path | None, Param("From `isp calibrate flat --master`.")] = None,
) -> Step:
    """Even out each pixel's response: shading, dust and the sensor's own grain."""
    if file is None:
        return source
    require_unmoved(source)
    if metadata.shading_corrected:
        raise PipelineError(
            "an earlier node has undone the shading already; set profile.shading=false, "
            "and keep lens_shading after this node"
        )
    flattened = corrected_by_pixel(source, read_master(file, "flat", source))
    return Amend(flattened, {"gain_maps": (), "shading_corrected": True})
