import random

import pytest

from tests.fuzzing.targets import TARGETS, parse, samples, survive


def mutated(sample, generator):
    content = bytearray(sample)
    for _ in range(generator.randint(1, 4)):
        at = generator.randrange(min(len(content), generator.choice([64, 700, 10**6])) + 1)
        piece = generator.choice(
            [b"\0", b"\xff\xff\xff\x7f", b"9" * 12, b"-", generator.randbytes(1)]
        )
        content[at : at + generator.choice([0, len(piece), len(piece), len(piece), 20])] = piece
    return bytes(content[: generator.choice([None, None, None, generator.randrange(len(sample))])])


@pytest.mark.filterwarnings("ignore::isp.IspWarning")
@pytest.mark.parametrize("name", TARGETS)
def test_damaged_input_is_read_or_refused(name, tmp_path):
    if name in ("dng", "lossless", "dcp", "jxl", "avif"):
        pytest.importorskip("imagecodecs")
    generator = random.Random(0)
    for sample in samples(name, tmp_path):
        parse(name, tmp_path, sample)
        for _ in range(20 if name == "packed" else 100):
            survive(name, tmp_path, mutated(sample, generator))
