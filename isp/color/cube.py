"""Colour look-up tables in the `.cube` text format: Adobe's, and Resolve's form with a shaper."""

import io
import math
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from isp.base.errors import InputError, unknown
from isp.base.text import read_text

MAX_CUBE_BYTES = 80 << 20
MAX_SIZES = {"LUT_1D_SIZE": 65_536, "LUT_3D_SIZE": 129}
_LARGEST_VALUE = 1e9
_NARROWEST_DOMAIN = 1e-6

_COUNTS = {  # how many numbers follow each keyword
    "LUT_1D_SIZE": 1,
    "LUT_3D_SIZE": 1,
    "DOMAIN_MIN": 3,
    "DOMAIN_MAX": 3,
    "LUT_1D_INPUT_RANGE": 2,
    "LUT_3D_INPUT_RANGE": 2,
}
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_LONGEST_LINE = 1000
_Triple = tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Table:
    """`values` has a row of red, green and blue for each entry. In 3-D, red changes fastest."""

    dimensions: int
    size: int
    low: _Triple  # the input that meets the first entry
    high: _Triple
    values: NDArray[np.float32]


def read_cube(path: Path) -> tuple[Table, ...]:
    text = read_text(path, MAX_CUBE_BYTES, InputError)
    try:
        return parse_cube(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_cube(text: str) -> tuple[Table, ...]:
    """The tables in the order in which they apply. Any fault raises `InputError`."""
    lines = io.StringIO(text.replace("\u2212", "-"), newline=None)
    header, header_lines = _header(lines)
    sizes = {int(name[4]): _size(name, header[name][0]) for name in MAX_SIZES if name in header}
    if not sizes:
        raise InputError("this is not a .cube file: no LUT_3D_SIZE or LUT_1D_SIZE before the table")
    wanted = sum(size**dimensions for dimensions, size in sizes.items())
    rows = _rows(lines, header_lines, wanted)
    if len(rows) != wanted:
        found = len(rows) if len(rows) < wanted else "more"
        raise InputError(f"its size calls for {wanted} rows of numbers, but it has {found}")
    tables: list[Table] = []
    for dimensions, size in sizes.items():
        low, high = _domain(header, dimensions, is_first=not tables)
        tables.append(Table(dimensions, size, low, high, rows[: size**dimensions]))
        rows = rows[size**dimensions :]
    return tuple(tables)


def _header(lines: io.StringIO) -> tuple[dict[str, _Triple], int]:
    """The keywords' numbers, and the count of lines read. It stops before the table."""
    header: dict[str, _Triple] = {}
    number = 0
    while True:
        start, line = lines.tell(), lines.readline()
        content = _content(line)
        if not line or (content and not content[0].isalpha()):
            lines.seek(start)
            return header, number
        number += 1
        name = re.match(r"\w*", content[:80])[0].upper()  # type: ignore[index]
        if name in ("", "TITLE"):
            continue
        if name not in _COUNTS:  # such as a flag for video range, which would change the result
            raise InputError(f"line {number}: {unknown('keyword', name, ['TITLE', *_COUNTS])}")
        values = _numbers(content[len(name) :], _COUNTS[name], number)
        if header.setdefault(name, values) != values:
            raise InputError(f"line {number}: {name} is given twice")


def _content(line: str) -> str:
    return line.partition("#")[0].strip().strip("\ufeff\u200b,;").strip()


def _numbers(content: str, count: int, line: int) -> _Triple:
    """Where spaces or semicolons part the numbers, a comma is a decimal one; else it parts them."""
    words = [word.strip(",") for word in content[:_LONGEST_LINE].replace(";", " ").split()]
    if len(words) != count:
        words = content[:_LONGEST_LINE].replace(",", " ").split()
    words = [word.replace(",", ".") for word in words]
    if (
        len(content) > _LONGEST_LINE
        or len(words) != count
        or not all(map(_NUMBER.fullmatch, words))
    ):
        wanted = "one number" if count == 1 else f"{count} numbers"
        raise InputError(f"line {line}: expected {wanted}, not {content.strip()[:60]!r}")
    values = tuple(map(float, words))
    if max(map(abs, values)) > _LARGEST_VALUE:
        raise InputError(f"line {line}: a number is past the limit of {_LARGEST_VALUE:g}")
    return values


def _size(name: str, value: float) -> int:
    if not 2 <= value <= MAX_SIZES[name] or value != math.floor(value):
        raise InputError(
            f"{name} must be a whole number from 2 to {MAX_SIZES[name]}, not {value:g}"
        )
    return int(value)


def _domain(header: dict[str, _Triple], dimensions: int, is_first: bool) -> tuple[_Triple, _Triple]:
    start, stop = header.get(f"LUT_{dimensions}D_INPUT_RANGE", (0.0, 1.0))
    low: _Triple = (start,) * 3
    high: _Triple = (stop,) * 3
    if is_first:
        low, high = header.get("DOMAIN_MIN", low), header.get("DOMAIN_MAX", high)
    if np.subtract(high, low).min() < _NARROWEST_DOMAIN:
        raise InputError("the end of the input's range must be above its start")
    return low, high


def _rows(lines: io.StringIO, lines_before: int, wanted: int) -> NDArray[np.float32]:
    """At most one row more than is wanted."""
    start = lines.tell()
    try:  # the quick way, for clean files
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of empty lines
            rows = np.loadtxt(lines, ndmin=2, max_rows=wanted + 1)
        if rows.shape[1] == 3 and np.abs(rows).max() <= _LARGEST_VALUE:
            return rows.astype(np.float32)
    except ValueError:
        pass
    lines.seek(start)
    table, count = np.empty((wanted + 1, 3), np.float32), 0
    for number, line in enumerate(lines, lines_before + 1):
        if content := _content(line):
            table[count] = _numbers(content, 3, number)
            count += 1
            if count > wanted:
                break
    return table[:count]
