"""Steps between RGB and luma with chroma."""

import numpy as np

from isp.color.yuv import yuv_matrix
from isp.contract.steps import Operand, Stack, format_of
from isp.formats.format import Format, Matrix
from isp.stages._shared.chroma import full_chroma
from isp.stages._shared.mixing import mixed


def as_rgb(source: Operand, matrix: Matrix | None = None) -> Operand:
    """Grey, RGB or YUV as RGB. The format keeps the YUV tags, for the way back."""
    format = format_of(source)
    rgb = format.replace(model="rgb", channels=3, subsampling=(1, 1))
    if format.model == "grey":
        return Stack(rgb, (source,) * 3)
    if format.model == "rgb":
        return source
    format.require(model=("yuv", "rgb"))
    return mixed(full_chroma(source), np.linalg.inv(yuv_matrix(matrix or format.matrix)), rgb)


def as_yuv(source: Operand, matrix: Matrix | None = None) -> Operand:
    """Grey, RGB or YUV as YUV: by this matrix, or else the source's own, or else BT.709."""
    format = format_of(source)
    matrix = matrix or format.matrix or "bt709"
    if format.model == "yuv" and matrix == (format.matrix or "bt709"):
        return source
    yuv: Format = format.replace(model="yuv", channels=3, matrix=matrix, subsampling=(1, 1))
    return mixed(as_rgb(source), yuv_matrix(matrix), yuv)
