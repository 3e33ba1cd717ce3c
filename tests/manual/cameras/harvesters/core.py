"""As much of harvesters as the manual calls. It tries our side of the example, not theirs."""

from contextlib import AbstractContextManager, nullcontext
from types import SimpleNamespace

import numpy as np


class Harvester(AbstractContextManager):
    def add_file(self, producer):
        pass

    def update(self):
        pass

    def create(self, index):
        data = np.full(64 * 48, 1000, np.uint16)
        image = SimpleNamespace(data=data, data_format="BayerRG12p", width=64, height=48)
        buffer = SimpleNamespace(payload=SimpleNamespace(components=[image]))
        return nullcontext(SimpleNamespace(start=lambda: None, fetch=lambda: nullcontext(buffer)))

    def __exit__(self, *error):
        pass
