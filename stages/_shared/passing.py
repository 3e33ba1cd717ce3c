"""For kernels that leave all or most of a picture as it is."""

from isp.compiler.kernels import Planes
from isp.compiler.vector import LANES, load, store


def pass_on(out: Planes, source: Planes) -> None:
    """Copy the source, unless the kernel works in its place."""
    if out.ctypes.data == source.ctypes.data:
        return
    for channel in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                store(out, channel, y, x, load(source, channel, y, x))
