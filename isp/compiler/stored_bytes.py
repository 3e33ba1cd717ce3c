"""Between vectors and the bytes of a stored plane, which has no slack after its rows."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from isp.compiler.memory import ask_for, locate
from isp.compiler.numba_types import (
    INT8,
    INT64,
    INTEGER,
    Vector,
    shuffle,
)
from isp.compiler.vector import LoadBytes, StoreBytes

_ROWS_AHEAD = 2


def _copy_bytes(builder: Any, target: Any, source: Any, count: Any) -> None:
    count = builder.select(builder.icmp_signed(">", count, INT64(0)), count, INT64(0))
    cgutils.raw_memcpy(builder, target, source, count, 1)


def _locate_stored(
    context: Any, builder: Any, signature: Any, values: Any, spare: int, writing: bool
) -> tuple[Any, Any]:
    """Also ask for the bytes some rows below: the processor does not look past a row's page."""
    start, remaining = locate(context, builder, signature, values, spare)
    plane = context.make_array(signature.args[0])(context, builder, values[0])
    distance = builder.mul(builder.extract_value(plane.strides, 0), INT64(_ROWS_AHEAD))
    ask_for(builder, builder.gep(start, [distance]), writing, 3)
    return start, remaining


@cache
def load_bytes(reader: LoadBytes) -> Any:
    """The intrinsic that a `LoadBytes` stands for."""
    length = 1 << max(map(max, reader.orders)).bit_length()  # a power of two loads quickest
    block = ir.VectorType(INT8, length)
    zeros = ir.Constant(block, None)
    words = Vector(INTEGER, len(reader.orders[0]) // 4)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start, remaining = _locate_stored(context, builder, signature, values, length, False)
        address = cgutils.alloca_once_value(builder, builder.bitcast(start, block.as_pointer()))
        with cgutils.if_unlikely(builder, builder.icmp_signed("<", remaining, INT64(length))):
            padded = cgutils.alloca_once_value(builder, zeros)
            _copy_bytes(builder, padded, start, remaining)
            builder.store(padded, address)
        loaded = builder.load(builder.load(address), align=1)
        orders = [[length if index < 0 else index for index in order] for order in reader.orders]
        vectors = [
            builder.bitcast(_pick(builder, [loaded, zeros], each), words.llvm) for each in orders
        ]
        return context.make_tuple(builder, signature.return_type, vectors)

    result = types.UniTuple(words, len(reader.orders))
    return intrinsic(lambda typing, plane, y, offset: (result(plane, y, offset), emit))


def _length(value: Any) -> int:
    """Of a vector, in bytes."""
    return int(value.type.count * value.type.element.width // 8)


def _pick(builder: Any, vectors: list[Any], order: Sequence[int]) -> Any:
    """Bytes from vectors laid end to end, moved in the largest pieces that the order allows."""
    size = next(
        size
        for size in (4, 2, 1)
        if len(order) % size == 0
        and all(
            index == order[at - at % size] // size * size + at % size
            for at, index in enumerate(order)
        )
    )
    length = _length(vectors[0])
    parts = [
        builder.bitcast(each, ir.VectorType(ir.IntType(8 * size), length // size))
        for each in vectors
    ]
    count, wanted = length // size, [index // size for index in order[::size]]
    if len(parts) == 2:
        return shuffle(builder, parts[0], parts[1], wanted)
    # LLVM does well with two sources at a time, and falls back on single elements with more.
    picked = parts[0]
    places = (wanted + wanted[:1] * count)[:count]
    for number, part in enumerate(parts):
        order = [
            count + each % count if each // count == number else at
            for at, each in enumerate(places)
        ]
        picked = shuffle(builder, picked, part, order)
    return shuffle(builder, picked, picked, range(len(wanted)))


def _pieces(builder: Any, vectors: list[Any], order: Sequence[int]) -> dict[int, Any]:
    """What to store, by its distance from the start. A piece may run on past the ordered bytes."""
    step = _length(vectors[0])
    if (step, len(order)) == (32, 24):
        # Moving bytes between the halves of an AVX2 register is slow, so each is stored alone.
        both = _pick(builder, vectors, [*order[:12], *order[8:12], *order[12:], *order[20:]])
        half = both.type.count // 2
        return {
            12 * n: shuffle(builder, both, both, range(n * half, (n + 1) * half)) for n in (0, 1)
        }
    return {at: _pick(builder, vectors, order[at : at + step]) for at in range(0, len(order), step)}


@cache
def store_bytes(writer: StoreBytes) -> Any:
    """The intrinsic that a `StoreBytes` stands for."""
    order = writer.order

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start, _ = _locate_stored(context, builder, signature, values, 0, True)
        vectors = cgutils.unpack_tuple(builder, values[4])
        pieces = _pieces(builder, vectors, order)
        reach = max(at + _length(piece) for at, piece in pieces.items())

        def put(target: Any) -> None:
            for at, piece in pieces.items():
                address = builder.bitcast(builder.gep(target, [INT64(at)]), piece.type.as_pointer())
                builder.store(piece, address, align=1)

        room = builder.sub(values[3], values[2])
        with builder.if_else(builder.icmp_signed(">=", room, INT64(reach)), True) as (
            fits,
            cut,
        ):
            with fits:
                put(start)
            with cut:
                put(spare := cgutils.alloca_once(builder, INT8, reach))
                most = INT64(len(order))
                count = builder.select(builder.icmp_signed("<", room, most), room, most)
                _copy_bytes(builder, start, spare, count)
        return context.get_dummy_value()

    def typer(typing: Any, plane: Any, y: Any, offset: Any, end: Any, vectors: Any) -> Any:
        return types.void(plane, y, types.int64, types.int64, vectors), emit

    return intrinsic(typer)
