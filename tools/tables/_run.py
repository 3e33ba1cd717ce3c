"""What the tables share."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from isp import lab
from isp.lab.evaluation import Pictures
from isp.lab.measures import MEASURES
from isp.lab.pictures import Bytes, as_shown, middle, read_picture

Rows = Iterator[list[str]]


@dataclass(frozen=True)
class Run:
    data: Path
    only: Sequence[str]
    crop: int | None

    def chosen(self, methods: Iterable[str]) -> list[str]:
        return [name for name in methods if not self.only or name.partition(":")[0] in self.only]

    def cropped(self, picture: Bytes) -> Bytes:
        return middle(picture, self.crop).copy() if self.crop else picture

    def every_fourth_of_kodak(self) -> dict[str, Bytes]:
        files = sorted(self.data.glob("kodak/*.png"))[::4]
        return {file.name: self.cropped(as_shown(read_picture(file))) for file in files}

    def score(
        self, protocol: lab.Protocol, method: str | lab.Method, pictures: Pictures, *measures: str
    ) -> list[float]:
        return list(lab.score(protocol, method, pictures, *measures, crop=self.crop).values())

    def grid(self, methods: Iterable[str], columns: Mapping[str, tuple[lab.Protocol, str]]) -> Rows:
        """Each protocol's first measure on a folder, for each method."""
        yield ["Method", *columns]
        for method in self.chosen(methods):
            row = [f"`{method}`"]
            for protocol, folder in columns.values():
                (value,) = self.score(protocol, method, self.data / folder)
                row.append(MEASURES[protocol.measures[0]].format(value))
            yield row
