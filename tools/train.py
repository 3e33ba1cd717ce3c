"""Train a network for `demosaic` or `reconstruct` on a folder of pictures. Needs PyTorch.

    python -m tools.train PICTURES --pattern xtrans -o xtrans.npz
    python -m tools.train PICTURES --enlarge box -o enlarge_box.npz

docs/learned.md has the commands behind the weights that come with isp.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from isp.base.atomic import atomic
from isp.base.errors import IspError, UsageError
from isp.formats.cfa import Pattern
from isp.stages._shared.network import weights_file
from isp.stages._shared.network.layout import Layout
from tools.training.examples import CAMERAS, Mosaics, Reductions, varied
from tools.training.model import Network
from tools.training.optimizer import Soap
from tools.training.pictures import MIN_SIDE, Patches, Picture, read_folder

Examples = Mosaics | Reductions
BORDER = 2  # blocks left out of the loss, where the zero padding shows most
ERROR_FLOOR = 5e-5  # a patch that is already this good counts for less


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pictures", type=Path, help="a folder of sharp, detailed sRGB pictures")
    task = parser.add_mutually_exclusive_group(required=True)
    task.add_argument("--pattern", help="demosaic this pattern: a name, or rows like GRGB/GBGR")
    task.add_argument("--enlarge", choices=CAMERAS, help="enlarge twice what this camera saw")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the .npz to write")
    parser.add_argument("--channels", type=int, default=32, choices=(16, 32, 48, 64))
    parser.add_argument("--depth", type=int, default=5, choices=range(1, 13), help="inner layers")
    parser.add_argument("--steps", type=int, default=20_000)
    parser.add_argument("--batch", type=int, default=10, help="patches in a step")
    parser.add_argument("--blocks", type=int, default=24, choices=range(8, 29), metavar="8..28")
    parser.add_argument("--rate", type=float, default=3e-3, help="the peak learning rate")
    parser.add_argument("--start", type=Path, help="weights to train further")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--float32", action="store_true", help="for processors without bfloat16")
    options = parser.parse_args(arguments)
    if min(options.steps, options.batch) < 1 or options.seed < 0 or not 0 < options.rate <= 0.1:
        parser.error("--steps and --batch start at 1 and --seed at 0; --rate is from 0 to 0.1")
    return options


def patch_errors(estimate: Tensor, truth: Tensor) -> Tensor:
    return (estimate - truth)[:, BORDER:-BORDER, BORDER:-BORDER].square().mean(dim=(1, 2, 3))


@torch.no_grad()
def score(network: Network, examples: Examples, pictures: list[Picture]) -> float:
    """Mean PSNR on a square of each picture. Measured samples count as right."""
    estimated_share = 2 / 3 if isinstance(examples, Mosaics) else 1
    decibels = []
    for picture in pictures:
        blocks = min(*picture.shape[:2], 2 * MIN_SIDE) // max(network.layout.block, 2) - 8
        side = examples.side(blocks)
        planes = torch.tensor(picture[:side, :side]).permute(2, 0, 1)[None] / 255
        inputs, truth = examples(planes, torch.zeros(1, side, side))
        error = patch_errors(network(inputs), truth) * estimated_share
        decibels.append(-10 * error.log10().item())
    return float(np.mean(decibels))


def optimizers(network: Network) -> list[Soap]:
    depth, channels = network.body.shape[:2]
    return [
        Soap(network.head, (1, *network.head.shape)),
        Soap(network.linear, (1, *network.linear.shape)),
        Soap(network.gates, tuple(network.gates.shape)),
        Soap(network.body, (depth, channels, 9 * channels)),
        Soap(network.tail, (1, len(network.tail), 9 * channels)),
    ]


def train(network: Network, examples: Examples, options: argparse.Namespace) -> None:
    pictures, held_aside = read_folder(options.pictures)
    random = np.random.default_rng(options.seed)
    patches = Patches(pictures, examples.side(options.blocks), random)
    precision = torch.float32 if options.float32 else torch.bfloat16
    steppers = optimizers(network)
    for step in range(1, options.steps + 1):
        batch = [varied(patches.draw(), random) for _ in range(options.batch)]
        planes, noise = (torch.from_numpy(np.stack(part)) for part in zip(*batch, strict=True))
        inputs, truth = examples(planes, noise)
        errors = patch_errors(network(inputs, precision), truth)
        (errors + ERROR_FLOOR).log().mean().backward()
        rate = options.rate * min(step / 100, 1 - (step - 1) / options.steps)
        for stepper in steppers:
            stepper.step(rate)
        if (options.steps - step) % max(options.steps // 10, 1000) == 0:
            quality, minutes = score(network, examples, held_aside), time.process_time() / 60
            print(f"step {step}: {quality:.2f} dB held aside, {minutes:.1f} CPU min", flush=True)


def resume(network: Network, path: Path) -> None:
    layout, layers = weights_file.read(path)
    if layout != network.layout or layers["body"].shape != network.body.shape:
        depth, channels = layers["body"].shape[:2]
        task = f"--pattern {layout.pattern}" if layout.pattern else "--enlarge"
        raise UsageError(f"{path} needs {task} --channels {channels} --depth {depth}")
    network.load_state_dict({name: torch.tensor(layer) for name, layer in layers.items()})


def main(arguments: list[str] | None = None) -> None:
    options = parse(arguments)
    torch.set_num_threads(1)  # sums, and so the weights, would vary with the number of threads
    torch.set_flush_denormal(True)
    torch.manual_seed(options.seed)
    layout = Layout.of(Pattern.parse(options.pattern) if options.enlarge is None else None)
    examples = Mosaics(layout) if layout.pattern else Reductions(layout, options.enlarge)
    network = Network(layout, options.channels, options.depth)
    if options.start:
        resume(network, options.start)
    # Opened first, so that a folder that cannot be written to costs no training.
    with atomic(options.output) as temporary:
        train(network, examples, options)
        layers = {name: value.numpy() for name, value in network.state_dict().items()}
        settings = ("channels", "depth", "steps", "batch", "blocks", "rate", "seed")
        recipe = " ".join(f"--{name} {getattr(options, name)}" for name in settings)
        temporary.write_bytes(weights_file.serialize(layout, layers, recipe))


if __name__ == "__main__":
    try:
        main()
    except IspError as error:
        sys.exit(f"train: {error}")
