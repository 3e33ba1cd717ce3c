"""Score methods on pictures by a paper's protocol. Behind `isp evaluate`; not public."""

from isp.lab.evaluation import Evaluation, evaluate, score
from isp.lab.jobs import JOBS
from isp.lab.methods import Method
from isp.lab.protocols import (
    Antialias,
    Demosaic,
    Protocol,
    Reconstruct,
    Resize,
    Ringing,
    SuperResolution,
    Zipper,
)

__all__ = [
    "JOBS",
    "Antialias",
    "Demosaic",
    "Evaluation",
    "Method",
    "Protocol",
    "Reconstruct",
    "Resize",
    "Ringing",
    "SuperResolution",
    "Zipper",
    "evaluate",
    "score",
]
