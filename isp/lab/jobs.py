"""The tests that `isp evaluate --job` names."""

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
from isp.lab.several_frames import Bracket, HandHeld, Temporal

JOBS: dict[str, type[Protocol]] = {
    "demosaic": Demosaic,
    "resize": Resize,
    "ringing": Ringing,
    "antialias": Antialias,
    "zipper": Zipper,
    "reconstruct": Reconstruct,
    "super_resolution": SuperResolution,
    "temporal": Temporal,
    "burst": HandHeld,
    "bracket": Bracket,
}
