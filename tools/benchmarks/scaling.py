"""`develop` from 24 to 240 MP: time, and memory beyond the frame and the picture."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tools.benchmarks._harness import PHOTOGRAPH, Result, mosaic, picture, printed_by, row

_CHILD = """
import resource, sys, time
import numpy as np
import isp
from tools.benchmarks._harness import THREADS, sensor_frame

pixels, rows, columns = np.load(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
whole = np.empty((rows * pixels.shape[0], columns * pixels.shape[1]), pixels.dtype)
whole.reshape(rows, pixels.shape[0], columns, -1)[...] = pixels[:, None]
del pixels
frame, times = sensor_frame(whole), []
for _ in range(3):
    started = time.perf_counter()
    size = np.asarray(isp.Pipeline("develop", threads=THREADS).process(frame)).nbytes
    times.append(time.perf_counter() - started)
unit = 1 if sys.platform == "darwin" else 1024
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
print(sorted(times)[1], (peak - size - whole.nbytes) / 2**20)
"""


@row
def develop_scaling() -> Iterator[Result]:
    with TemporaryDirectory() as folder:
        np.save(file := Path(folder, "mosaic.npy"), mosaic(picture(PHOTOGRAPH)))

        # The first of its three runs fills the kernel cache, and is not the median.
        (small, _), (large, beyond) = printed_by(_CHILD, file, 1, 1), printed_by(_CHILD, file, 5, 2)
    notes = (
        f"{large / small:.1f} times as long as 24 MP; the whole process takes {beyond:.0f} MiB "
        "beyond the frame and the picture"
    )
    yield Result("`develop` on 240 MP, planning included", large, notes=notes)
