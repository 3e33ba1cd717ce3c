"""Store what PyTorch makes of small inputs, for the tests to hold the Numba kernels to.

Run it after any change to the weights: python -m tools.training.vectors
"""

from pathlib import Path

import numpy as np
import torch

from isp.stages._shared.network import weights_file
from isp.stages._shared.network.network import SHIPPED
from tools.train import resume
from tools.training.model import Network

TARGET = Path(__file__).parents[2] / "tests" / "stages" / "network" / "vectors.npz"
SKIPPED, KEPT = 8, 4  # blocks: the first are out of the zero padding's reach, the rest are stored


def main() -> None:
    stored = {}
    for path in sorted(SHIPPED.glob("*.npz")):
        layout, layers = weights_file.read(path)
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
