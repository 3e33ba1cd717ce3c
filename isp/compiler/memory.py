"""The primitives of `vector.py` that touch memory."""

from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from isp.compiler import vector
from isp.compiler.machine import processor
from isp.compiler.numba_types import (
    FLOAT,
    INT8,
    INT32,
    INT64,
    Rows,
    Vector,
    define,
    fill,
    widen,
)
from isp.compiler.vector import SHORT_TABLE, SLACK, WIDE

# By lanes: the feature of x86 that shuffles so many vectors by another, which LLVM finds by itself
# only now and then.
SHUFFLES = {
    8: ("+avx2", "llvm.x86.avx2.permps", 1),
    16: ("+avx512f", "llvm.x86.avx512.vpermi2var.ps.512", 2),
}


def locate(
    context: Any, builder: Any, signature: Any, values: Any, spare: int | None = 0
) -> tuple[Any, Any]:
    """The element's address, free of the test for negative indices, and what is left of its row.

    With bounds checks on, the last index may pass the row's end by `spare`, or with None
    any index may be anything.
    """
    array_type = signature.args[0]
    # Not `make_array`, which goes through memory, and gives LLVM much more to tidy.
    field = partial(context.data_model_manager[array_type].get, builder, values[0])
    data, shape, strides = field("data"), field("shape"), field("strides")
    length = builder.extract_value(shape, array_type.ndim - 1)
    index = [
        context.cast(builder, values[axis], signature.args[axis], types.int64)
        for axis in range(1, array_type.ndim + 1)
    ]
    if context.enable_boundscheck and spare is not None:
        limits = [*cgutils.unpack_tuple(builder, shape)[:-1], builder.add(length, INT64(spare))]
        for position, limit in zip(index, limits, strict=True):
            with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", position, limit)):
                context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))
    row = builder.bitcast(data, INT8.as_pointer())
    for axis, position in enumerate(index[:-1]):
        row = builder.gep(row, [builder.mul(position, builder.extract_value(strides, axis))])
    element = builder.gep(builder.bitcast(row, data.type), [index[-1]])
    return element, builder.sub(length, index[-1])


def _vector_address(context: Any, builder: Any, signature: Any, values: Any, kind: Any) -> Any:
    # Only tiles have slack; in a table, all the values must lie inside the row.
    spare = (SLACK if signature.args[0].layout == "A" else 0) - (kind.lanes - 1)
    element, _ = locate(context, builder, signature, values, spare)
    return builder.bitcast(element, kind.llvm.as_pointer())


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = _vector_address(context, builder, signature, values, signature.return_type)
    return builder.load(address, align=4)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[-1] if isinstance(signature.args[-1], Vector) else Vector(FLOAT)
    value = widen(context, builder, values[-1], signature.args[-1], kind)
    builder.store(value, _vector_address(context, builder, signature, values, kind), align=4)
    return context.get_dummy_value()


def _load_word(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    first, _ = locate(context, builder, signature, values, spare=-7)
    return builder.bswap(builder.load(builder.bitcast(first, INT64.as_pointer()), align=1))


def ask_for(builder: Any, address: Any, writing: bool, nearness: int) -> None:
    """Prefetch a byte, which need not exist. Nearness 3 is the first cache, and 2 the second."""
    prototype = ir.FunctionType(ir.VoidType(), [address.type, INT32, INT32, INT32])
    prefetch = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
    builder.call(prefetch, [address, INT32(int(writing)), INT32(nearness), INT32(1)])


def _prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    element, _ = locate(context, builder, signature, values, spare=None)
    ask_for(builder, builder.bitcast(element, INT8.as_pointer()), False, 2)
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
    element, _ = locate(context, builder, signature, values)
    return fill(builder, builder.load(element), signature.return_type.lanes)


def _gather(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, values[0])
    lanes = signature.return_type.lanes
    last = fill(builder, builder.trunc(builder.sub(table.nitems, INT64(1)), INT32), lanes)
    zero = ir.Constant(last.type, None)
    indices = builder.select(builder.icmp_signed(">", values[1], zero), values[1], zero)
    indices = builder.select(builder.icmp_signed("<", indices, last), indices, last)
    return _entries(builder, table.data, indices)


def _entries(builder: Any, table: Any, indices: Any) -> Any:
    entries = ir.Constant(Vector(FLOAT, indices.type.count).llvm, None)
    for lane in map(INT32, range(indices.type.count)):
        index = builder.zext(builder.extract_element(indices, lane), INT64)
        entries = builder.insert_element(entries, builder.load(builder.gep(table, [index])), lane)
    return entries


def _look_up(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Each vector of the table is shuffled by the low bits, and the others choose among them."""
    table, _ = locate(context, builder, signature, values, spare=1 - SHORT_TABLE)
    kind, indices = signature.return_type, values[2]

    def bits(mask: int) -> Any:
        return builder.and_(indices, ir.Constant(indices.type, mask))

    feature, name, count = SHUFFLES[kind.lanes]
    if feature not in processor()[1].split(","):
        return _entries(builder, table, bits(SHORT_TABLE - 1))
    parts, step = [], kind.lanes * count
    for first in range(0, SHORT_TABLE, step):
        starts = (builder.gep(table, [INT64(at)]) for at in range(first, first + step, kind.lanes))
        given = [
            builder.load(builder.bitcast(at, kind.llvm.as_pointer()), align=4) for at in starts
        ]
        given.insert(1, indices)
        prototype = ir.FunctionType(kind.llvm, [each.type for each in given])
        shuffle = cgutils.get_or_insert_function(builder.module, prototype, name)
        parts.append(builder.call(shuffle, given))
    while len(parts) > 1:
        is_upper = builder.icmp_unsigned("!=", bits(step), ir.Constant(indices.type, None))
        parts = [
            builder.select(is_upper, *parts[at : at + 2][::-1]) for at in range(0, len(parts), 2)
        ]
        step *= 2
    return parts[0]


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
define(vector.load_word, lambda data, place: types.uint64, _load_word)
define(vector.local_array, lambda shape: Rows(types.float32, len(shape), "C"), _local_array)
define(vector.broadcast, _loaded, _broadcast)
define(vector.store, lambda out, *rest: types.void if _loaded(out, *rest[:-1]) else None, _store)
define(vector.prefetch, lambda *place: types.void if _loaded(*place) else None, _prefetch)
define(vector.gather, lambda table, indices: _loaded(table, types.int64), _gather)
define(vector.look_up, lambda table, first, indices: _loaded(table, first), _look_up)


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
