"""The manual's eight-level pyramid on 24 MP: how often the raw is decoded, and in what memory."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tools.benchmarks._harness import PHOTOGRAPH, Result, mosaic, picture, printed_by, slow_row

_CHILD = """
import re, resource, sys, time
from pathlib import Path
from tools.benchmarks._harness import THREADS, sensor_frame

page = Path("docs/beyond-a-tile.md").read_text("utf-8")
exec(re.search(r"```python(.*?)isp.testing", page, re.DOTALL)[1])
decoded = []

def _count(out, source):
    decoded.append(out.size)
    out[...] = source

@isp.stage
def counted(source: Format):
    return Tiled(source, _count)

frame = sensor_frame(np.load(sys.argv[1]))
stages = ["counted", "white_balance", "demosaic", "glow", "color", "encode"]
pipeline = isp.Pipeline(stages, threads=THREADS)
pipeline.process(sensor_frame(frame.planes[0][:64, :64]))
before, started = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
result = np.asarray(pipeline.process(frame))
seconds, unit = time.perf_counter() - started, 1 if sys.platform == "darwin" else 1024
grown = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) * unit
print(seconds, sum(decoded) / frame.planes[0].size, (grown - result.nbytes) / 2**20)
"""


@slow_row
def kept_pyramid() -> Iterator[Result]:
    with TemporaryDirectory() as folder:
        np.save(file := Path(folder, "mosaic.npy"), mosaic(picture(PHOTOGRAPH)))
        for _ in range(2):  # the first fills the kernel cache
            seconds, decodings, beyond = printed_by(_CHILD, file)
    notes = (
        f"decodes the raw {decodings:.1f} times; the process grows by {beyond:.0f} MiB "
        "beyond the picture"
    )
    yield Result("The manual's NumPy pyramid of eight levels, 24 MP", seconds, notes=notes)
