"""The primitives of `vector.py` that touch memory."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from isp.compiler import vector
from isp.compiler.numba_types import (
    FLOAT,
    INT8,
    INT32,
    INT64,
    INTEGER,
    Rows,
    Vector,
    define,
    fill,
    shuffle,
    widen,
)
from isp.compiler.vector import SLACK, WIDE, ByteReader, ByteWriter

_ROWS_AHEAD = 2


def _locate(
    context: Any, builder: Any, signature: Any, values: Any, spare: int = 0
) -> tuple[Any, Any]:
    """The element's address, free of the test for negative indices, and what is left of its row.

    With bounds checks on, the last index may pass the row's end by `spare`.
    """
    array_type = signature.args[0]
    array = context.make_array(array_type)(context, builder, values[0])
    shape = cgutils.unpack_tuple(builder, array.shape)
    strides = cgutils.unpack_tuple(builder, array.strides)
    index = [
        context.cast(builder, values[axis], signature.args[axis], types.int64)
        for axis in range(1, array_type.ndim + 1)
    ]
    if context.enable_boundscheck:
        limits = [*shape[:-1], builder.add(shape[-1], INT64(spare))]
        for position, limit in zip(index, limits, strict=True):
            with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", position, limit)):
                context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))
    row = builder.bitcast(array.data, INT8.as_pointer())
    for position, stride in zip(index[:-1], strides, strict=False):
        row = builder.gep(row, [builder.mul(position, stride)])
    element = builder.gep(builder.bitcast(row, array.data.type), [index[-1]])
    return element, builder.sub(shape[-1], index[-1])


def _vector_address(context: Any, builder: Any, signature: Any, values: Any, kind: Any) -> Any:
    # Only tiles have slack; in a table, all the values must lie inside the row.
    spare = (SLACK if signature.args[0].layout == "A" else 0) - (kind.lanes - 1)
    element, _ = _locate(context, builder, signature, values, spare)
    return builder.bitcast(element, kind.llvm.as_pointer())


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = _vector_address(context, builder, signature, values, signature.return_type)
    return builder.load(address, align=4)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[-1] if isinstance(signature.args[-1], Vector) else Vector(FLOAT)
    value = widen(context, builder, values[-1], signature.args[-1], kind)
    builder.store(value, _vector_address(context, builder, signature, values, kind), align=4)
    return context.get_dummy_value()


def _local_array(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    shape = cgutils.unpack_tuple(builder, values[0])
    strides = [INT64(4)]
    for length in shape[::-1]:
        strides.insert(0, builder.mul(strides[0], length))
    memory = builder.alloca(INT8, strides[0])
    memory.align = 64
    array = context.make_array(signature.return_type)(context, builder)
    data = builder.bitcast(memory, array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides[1:], itemsize=4, meminfo=None
    )
    return array._getvalue()


def _broadcast(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    element, _ = _locate(context, builder, signature, values)
    return fill(builder, builder.load(element), signature.return_type.lanes)


def _gather(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, values[0])
    lanes = signature.return_type.lanes
    last = fill(builder, builder.trunc(builder.sub(table.nitems, INT64(1)), INT32), lanes)
    zero = ir.Constant(last.type, None)
    indices = builder.select(builder.icmp_signed(">", values[1], zero), values[1], zero)
    indices = builder.select(builder.icmp_signed("<", indices, last), indices, last)
    entries = ir.Constant(signature.return_type.llvm, None)
    for lane in map(INT32, range(lanes)):
        index = builder.zext(builder.extract_element(indices, lane), INT64)
        entries = builder.insert_element(
            entries, builder.load(builder.gep(table.data, [index])), lane
        )
    return entries


def _indexes_floats(array: Any, index: tuple[Any, ...]) -> bool:
    return (
        isinstance(array, types.Array)
        and array.dtype == types.float32
        and len(index) == array.ndim
        and all(isinstance(position, types.Integer) for position in index)
    )


def _loaded(array: Any, *index: Any) -> Any:
    return Vector(FLOAT) if _indexes_floats(array, index) else None


define(vector.load, _loaded, _load)
define(vector.load_wide, lambda *place: Vector(FLOAT, WIDE) if _loaded(*place) else None, _load)
define(vector.local_array, lambda shape: Rows(types.float32, len(shape), "C"), _local_array)
define(vector.broadcast, _loaded, _broadcast)
define(vector.store, lambda out, *rest: types.void if _loaded(out, *rest[:-1]) else None, _store)
define(vector.gather, lambda table, indices: _loaded(table, types.int64), _gather)


def _call_entry(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    geometry = context.make_array(signature.args[1])(context, builder, values[1]).data
    prototype = ir.FunctionType(INT64, [geometry.type, geometry.type])
    entry = builder.inttoptr(values[0], prototype.as_pointer())
    return builder.call(entry, [geometry, builder.inttoptr(values[2], geometry.type)])


def _take_ticket(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    counter = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.atomic_rmw("add", counter, INT64(1), "monotonic")


def _read_clock(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    prototype = ir.FunctionType(INT64, [])
    clock = cgutils.get_or_insert_function(builder.module, prototype, "llvm.readcyclecounter")
    return builder.call(clock, [])


define(vector.call_entry, lambda entry, geometry, arguments: types.int64, _call_entry)
define(vector.take_ticket, lambda counter: types.int64, _take_ticket)
define(vector.read_clock, lambda: types.int64, _read_clock)


def _copy_bytes(builder: Any, target: Any, source: Any, count: Any) -> None:
    count = builder.select(builder.icmp_signed(">", count, INT64(0)), count, INT64(0))
    cgutils.raw_memcpy(builder, target, source, count, 1)


def _locate_stored(
    context: Any, builder: Any, signature: Any, values: Any, spare: int, writing: bool
) -> tuple[Any, Any]:
    """Also ask for the bytes some rows below: the processor does not look past a row's page."""
    start, remaining = _locate(context, builder, signature, values, spare)
    plane = context.make_array(signature.args[0])(context, builder, values[0])
    distance = builder.mul(builder.extract_value(plane.strides, 0), INT64(_ROWS_AHEAD))
    prototype = ir.FunctionType(ir.VoidType(), [start.type, INT32, INT32, INT32])
    prefetch = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
    builder.call(
        prefetch, [builder.gep(start, [distance]), INT32(int(writing)), INT32(3), INT32(1)]
    )
    return start, remaining


@cache
def byte_reader(reader: ByteReader) -> Any:
    """The intrinsic that a `ByteReader` stands for."""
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
def byte_writer(writer: ByteWriter) -> Any:
    """The intrinsic that a `ByteWriter` stands for."""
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
