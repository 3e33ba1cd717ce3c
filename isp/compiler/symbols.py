"""What a piece of machine code needs from outside itself."""

import struct
from collections.abc import Iterator

_ELF_SYMBOLS, _MACH_SYMBOLS = 2, 2  # the type of a section, and of a load command


def undefined(code: bytes) -> set[str]:
    """The C names that a 64-bit object file leaves to the linker. LLVM gives Windows ELF too."""
    places = _in_elf(code) if code.startswith(b"\x7fELF") else _in_mach(code)
    names = {code[place : code.index(0, place)].decode() for place in places}
    return names - {"", "_GLOBAL_OFFSET_TABLE_"}


def _in_elf(code: bytes) -> Iterator[int]:
    start, size, count = struct.unpack_from("<40xQ10xHH", code)
    sections = [struct.unpack_from("<4xI16xQQI", code, start + size * n) for n in range(count)]
    for kind, offset, length, names in sections:
        if kind == _ELF_SYMBOLS:
            for name, section in struct.iter_unpack("<I2xH16x", code[offset : offset + length]):
                if section == 0:
                    yield sections[names][1] + name


def _in_mach(code: bytes) -> Iterator[int]:
    (commands,), place = struct.unpack_from("<16xI", code), 32
    for _ in range(commands):
        kind, length, offset, count, names = struct.unpack_from("<5I", code, place)
        if kind == _MACH_SYMBOLS:
            for name, section in struct.iter_unpack("<IxB10x", code[offset : offset + 16 * count]):
                if section == 0:
                    yield names + name + 1  # past the underscore that every name is given
        place += length
