"""Store what PyTorch makes of small inputs, for the tests to hold the Numba kernels to.

Run it after any change to the weights: python -m tools.training.vectors
"""

from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray

from isp.stages._shared.network import weights_file
from isp.stages._shared.network.layout import Layout
from isp.stages._shared.network.network import SHIPPED
from isp.stages._shared.network.noise_levels import toe_for
from tools.train import resume
from tools.training.joint_model import Branch, JointNetwork, Noisy
from tools.training.model import Network

TARGET = Path(__file__).parents[2] / "tests" / "stages" / "network" / "vectors.npz"
SKIPPED, KEPT = 8, 4  # blocks: the first are out of the zero padding's reach, the rest are stored
JOINT_SKIPPED, NOISE = 32, ((0.02, 4e-4), (0.01, 1e-4), (0.03, 9e-4))


def joint_output(layout: Layout, layers: weights_file.Layers) -> NDArray[np.float32]:
    """The middle of the picture, for the input that tests/stages/network/test_joint.py makes."""
    scale, margin = weights_file.scale_of(layout, layers), layout.margin
    branch = Branch(layers["middle"].shape[1], len(layers["middle"]), len(layers["coarse"]))
    network = JointNetwork(layout, layers["body"].shape[1], len(layers["body"]), scale, branch)
    network.load_state_dict({name: torch.tensor(layer) for name, layer in layers.items()})
    side = (2 * JOINT_SKIPPED + KEPT) * layout.block
    light = np.pad(np.random.default_rng(0).random((side, side), np.float32) / 4, margin)
    slopes, offsets = np.array(NOISE, np.float32).T
    toe = toe_for(slopes, offsets)
    parts = np.sqrt(light + toe**2) - toe, slopes, offsets, np.float32(toe)
    with torch.no_grad():
        blocks = network(Noisy(*(torch.tensor(part)[None] for part in parts)))[0].numpy()
    pixels = scale * layout.block
    kept = np.s_[JOINT_SKIPPED:-JOINT_SKIPPED]
    local = blocks[kept, kept].reshape(KEPT, KEPT, pixels, pixels, 3)
    order = np.tile(layout.block_colors().argsort(), (KEPT // 2, KEPT // 2, 1))[:, :, None, None]
    rooted = np.take_along_axis(local, order, 4).swapaxes(1, 2).reshape(KEPT * pixels, -1, 3)
    return np.asarray(rooted * (np.abs(rooted) + 2 * toe), np.float32)


def main() -> None:
    stored = {}
    for path in sorted(SHIPPED.glob("*.npz")):
        layout, layers = weights_file.read(path)
        if weights_file.is_joint(layers):
            stored[f"{path.stem}_output"] = joint_output(layout, layers)
            continue
        network = Network(layout, channels=layers["body"].shape[1], depth=len(layers["body"]))
        resume(network, path)
        block, margin = layout.block, layout.margin
        side = (2 * SKIPPED + KEPT) * block
        samples = np.random.default_rng(0).integers(256, size=(side, side), dtype=np.uint8)
        with torch.no_grad():
            blocks = network(torch.tensor(np.pad(samples, margin))[None] / 255)[0].numpy()
        blocks = blocks[SKIPPED:-SKIPPED, SKIPPED:-SKIPPED]
        if layout.pattern is None:
            result = blocks.reshape(KEPT, KEPT, 2, 2).swapaxes(1, 2).reshape(2 * KEPT, 2 * KEPT)
        else:
            inner = np.arange(SKIPPED * block, side - SKIPPED * block)
            missing = blocks.reshape(KEPT, KEPT, block, block, 2).swapaxes(1, 2)
            measured = samples[np.ix_(inner, inner)][..., None] / np.float32(255)
            values = np.dstack([measured, missing.reshape(len(inner), len(inner), 2)])
            sites = layout.site_colors()
            order = sites[np.ix_(inner % len(sites), inner % len(sites))]
            result = np.take_along_axis(values, order.argsort(), axis=2)
        stored |= {f"{path.stem}_input": samples, f"{path.stem}_output": result}
    np.savez_compressed(TARGET, **stored)


if __name__ == "__main__":
    main()
