"""Fuzz one of our parsers with atheris (pip install atheris), or run random graphs.

    python tools/fuzz.py TARGET [--seconds 600]

An input that fails is saved in the current folder, as crash-* or timeout-*.
"""

import argparse
import itertools
import random
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))


def fuzz_graphs(seconds: int) -> None:
    from tests.engine.random_graphs import any_stage, check_random_graph

    deadline = time.monotonic() + seconds
    for count, seed in enumerate(itertools.count(random.randrange(10**9))):
        if time.monotonic() > deadline:
            print(f"{count} graphs gave the same bits under every schedule")
            return
        try:
            check_random_graph(random.Random(seed), any_stage)
        except BaseException:
            print(f"failed with seed {seed}", file=sys.stderr)
            raise


def fuzz_parser(name: str, seconds: int) -> None:
    import atheris

    # Kernels and their helpers must keep their own bytecode, or Numba cannot compile them.
    compiled = ["isp.io.stills.dng.lossless"] + [
        ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        for package in ("stages", "engine", "compiler")
        for file in (ROOT / "isp" / package).rglob("*.py")
    ]
    with (
        atheris.instrument_imports(include=["isp"], exclude=compiled),
        tempfile.TemporaryDirectory() as folder,
    ):
        from tests.fuzzing import targets

        # With no coverage at all, the fuzzer would drop that decoder's samples.
        for plain in (targets.lossless.decode, targets.lossless._parsed, targets.lossless._tables):
            atheris.instrument_func(plain)
        if name not in targets.TARGETS:
            sys.exit(f"no target {name!r}; choose from graphs, {', '.join(targets.TARGETS)}")
        (corpus := Path(folder, "corpus")).mkdir()
        for number, sample in enumerate(targets.samples(name, Path(folder))):
            (corpus / str(number)).write_bytes(sample)
            targets.survive(name, Path(folder), sample)
        limits = [f"-max_total_time={seconds}", "-timeout=60", "-rss_limit_mb=3000"]
        atheris.Setup(
            [sys.argv[0], str(corpus), *limits], partial(targets.survive, name, Path(folder))
        )
        atheris.Fuzz()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("target", help="graphs, or a name from tests/fuzzing/targets.py")
    parser.add_argument("--seconds", type=int, default=600)
    options = parser.parse_args()
    if options.target == "graphs":
        fuzz_graphs(options.seconds)
    else:
        fuzz_parser(options.target, options.seconds)
