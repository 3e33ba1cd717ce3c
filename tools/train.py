"""Train a network for `demosaic` or `reconstruct` on folders of pictures. Needs PyTorch.

    python -m tools.train PICTURES --pattern xtrans -o xtrans.npz
    python -m tools.train PICTURES --enlarge box -o enlarge_box.npz
    python -m tools.train PICTURES --pattern RGGB --joint -o joint_bayer.npz

docs/learned.md has the commands behind the weights that come with isp.
"""

import argparse
import sys
import time
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from isp.base.atomic import atomic
from isp.base.errors import IspError, UsageError
from isp.formats.cfa import Pattern
from isp.stages._shared.network import weights_file
from isp.stages._shared.network.layout import Layout
from tools.training.examples import CAMERAS, Mosaics, Reductions
from tools.training.joint_model import Branch, JointNetwork
from tools.training.model import Network
from tools.training.noisy_examples import NoisyMosaics
from tools.training.optimizer import Soap
from tools.training.pictures import Patches, read_folder

ERROR_FLOOR = 5e-5  # a patch that is already this good counts for less
MAX_GRADIENT = 10.0  # for joint networks, whose examples differ greatly in their noise
DEPTHS = range(1, weights_file.MAX_DEPTH + 1)
LARGE_LAYERS = ("body", "tail", "down", "middle", "deeper", "coarse", "rise", "up")
RECIPE = ("channels", "depth", "steps", "batch", "blocks", "rate", "hold", "seed")


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pictures", type=Path, nargs="+", help="folders of sharp sRGB pictures")
    task = parser.add_mutually_exclusive_group(required=True)
    task.add_argument("--pattern", help="demosaic this pattern: a name, or rows like GRGB/GBGR")
    task.add_argument("--enlarge", choices=CAMERAS, help="enlarge twice what this camera saw")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the .npz to write")
    parser.add_argument("--channels", type=int, default=32, choices=(16, 32, 48, 64))
    parser.add_argument("--depth", type=int, default=5, choices=DEPTHS, help="inner layers")
    parser.add_argument("--steps", type=int, default=20_000)
    parser.add_argument("--batch", type=int, default=10, help="patches in a step")
    parser.add_argument("--blocks", type=int, default=24, choices=range(8, 65), metavar="8..64")
    parser.add_argument("--rate", type=float, default=3e-3, help="the peak learning rate")
    parser.add_argument("--hold", type=float, default=0, help="the share of steps at that rate")
    parser.add_argument("--stop", type=int, help="end at this step, to go on with other settings")
    parser.add_argument(
        "--start", type=Path, action="append", default=[], help="weights to train further"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--float32", action="store_true", help="for processors without bfloat16")
    joint = parser.add_argument_group("a joint network, which may start from several others")
    joint.add_argument("--joint", action="store_true", help="also take out noise")
    joint.add_argument("--scale", type=int, default=1, choices=(1, 2), help="2 also doubles")
    joint.add_argument(
        "--branch",
        type=int,
        nargs=3,
        default=(48, 3, 2),
        help="channels, and layers at 1/2 and 1/4",
    )
    joint.add_argument("--clean", type=float, default=0.08, help="the share with no noise")
    joint.add_argument("--blotches", type=float, default=0, help="the cost of broad stains")
    options = parser.parse_args(arguments)
    if min(options.steps, options.batch) < 1 or options.seed < 0 or not 0 < options.rate <= 0.1:
        parser.error("--steps and --batch start at 1 and --seed at 0; --rate is from 0 to 0.1")
    if not 0 <= options.hold < 1:
        parser.error("--hold is from 0 to under 1")
    if options.joint and (options.enlarge or options.blocks % 4):
        parser.error("--joint needs --pattern, and --blocks in fours")
    channels, *depths = options.branch
    if channels not in weights_file.CHANNELS or not set(depths) <= set(DEPTHS):
        parser.error("--branch takes 16, 32, 48 or 64 channels, and twice 1 to 12 layers")
    return options


def as_matrices(parameter: Tensor) -> tuple[int, ...]:
    """The shape of a layer as a stack of matrices. A filter is one row."""
    shape = parameter.flatten(-3).shape if parameter.ndim > 3 else parameter.shape
    return (1, *shape)[-3:]


def train(network: Any, examples: Any, options: argparse.Namespace) -> None:
    folders = [read_folder(folder) for folder in options.pictures]
    pictures, held_aside = (list(chain(*parts)) for parts in zip(*folders, strict=True))
    random = np.random.default_rng(options.seed)
    patches = Patches(pictures, examples.side(options.blocks), random)
    precision = torch.float32 if options.float32 else torch.bfloat16
    steppers = [Soap(each, as_matrices(each), precision) for each in network.parameters()]
    last = min(options.stop or options.steps, options.steps)
    for step in range(1, last + 1):
        batch = [examples.varied(patches.draw(), random) for _ in range(options.batch)]
        (examples.losses(network, batch, precision) + ERROR_FLOOR).log().mean().backward()
        if options.joint:
            torch.nn.utils.clip_grad_norm_(network.parameters(), MAX_GRADIENT)
        falling = (options.steps - step + 1) / ((1 - options.hold) * options.steps)
        for stepper in steppers:
            stepper.step(options.rate * min(step / 100, 1, falling))
        if (last - step) % max(last // 10, 1000) == 0:
            with torch.no_grad():
                scores = " / ".join(f"{each:.2f}" for each in examples.scores(network, held_aside))
            minutes = time.process_time() / 60
            print(f"step {step}: {scores} dB held aside, {minutes:.1f} CPU min", flush=True)


def resume(network: Network, path: Path) -> None:
    layout, layers = weights_file.read(path, joint=False)
    if layout != network.layout or layers["body"].shape != network.body.shape:
        depth, channels = layers["body"].shape[:2]
        task = f"--pattern {layout.pattern}" if layout.pattern else "--enlarge"
        raise UsageError(f"{path} needs {task} --channels {channels} --depth {depth}")
    network.load_state_dict({name: torch.tensor(layer) for name, layer in layers.items()})


def prepared(layout: Layout, options: argparse.Namespace) -> tuple[nn.Module, object]:
    """The network with its starting weights, and its kind of examples."""
    if options.joint:
        joint = JointNetwork(
            layout, options.channels, options.depth, options.scale, Branch(*options.branch)
        )
        for path in options.start:
            layers = weights_file.read(path)[1]
            joint.adopt({name: torch.tensor(layer).float() for name, layer in layers.items()})
        return joint, NoisyMosaics(layout, options.scale, options.clean, options.blotches)
    network = Network(layout, options.channels, options.depth)
    for path in options.start:
        resume(network, path)
    return network, Mosaics(layout) if layout.pattern else Reductions(layout, options.enlarge)


def shortened(layer: NDArray[Any]) -> NDArray[Any]:
    """To seven bits, and small values to the steps of usual ones, which compresses well."""
    exponents = np.maximum(np.frexp(layer)[1], np.frexp(np.abs(layer).mean())[1])
    return np.asarray(np.ldexp(np.rint(np.ldexp(layer, 7 - exponents)), exponents - 7) + 0.0)


def main(arguments: list[str] | None = None) -> None:
    options = parse(arguments)
    torch.set_num_threads(1)  # sums, and so the weights, would vary with the number of threads
    torch.set_flush_denormal(True)
    torch.manual_seed(options.seed)
    layout = Layout.of(Pattern.parse(options.pattern) if options.enlarge is None else None)
    network, examples = prepared(layout, options)
    # Opened first, so that a folder that cannot be written to costs no training.
    with atomic(options.output) as temporary:
        train(network, examples, options)
        layers = {name: value.numpy() for name, value in network.state_dict().items()}
        if options.joint:
            layers |= {name: shortened(layers[name]) for name in LARGE_LAYERS}
        recipe = " ".join(f"--{name} {getattr(options, name)}" for name in RECIPE)
        temporary.write_bytes(weights_file.serialize(layout, layers, recipe))


if __name__ == "__main__":
    try:
        main()
    except IspError as error:
        sys.exit(f"train: {error}")
