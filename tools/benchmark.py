"""Speed and memory, side by side with a peer in one run, on two threads.

    ISP_TEST_DATA=path/to/data python tools/benchmark.py [WORD ...] [--quick] [--json] [--list]

Words choose the rows whose name holds one of them. Rows live in tools/benchmarks/. Times drift
between runs, so only the ratios count; measure while nothing else runs. `--quick` has fewer
rounds and leaves out the slowest rows, to take under three minutes once kernels are compiled.
"""

import argparse
import json
import os
import pkgutil
import sys
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from tools import benchmarks
from tools.benchmarks._harness import ROWS, SLOW_ROWS, hardware


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("words", nargs="*")
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--list", action="store_true")
    options = parser.parse_args()
    for module in pkgutil.iter_modules(benchmarks.__path__):
        import_module(f"{benchmarks.__name__}.{module.name}")
    names = [name for name in ROWS if not options.words or any(w in name for w in options.words)]
    if options.quick:
        os.environ["ISP_BENCHMARK_QUICK"] = "1"
        names = [name for name in names if options.words or name not in SLOW_ROWS]
    if options.list or not names:
        print("\n".join(names or ROWS))
        sys.exit(not names)
    if options.json:
        results = [asdict(result) for name in names for result in ROWS[name]()]
        print(json.dumps({"hardware": hardware(), "results": results}, indent=2))
        return
    print(f"{hardware()}\n\n| Job | isp | Peer | Its time | Times as fast | Notes |")
    print("|---|--:|---|--:|--:|---|")
    for name in names:
        for result in ROWS[name]():
            print(result.as_row(), flush=True)


if __name__ == "__main__":
    main()
