"""The arithmetic of `vector.py`, as portable LLVM vector instructions (AVX2, AVX-512, NEON)."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from isp.compiler import vector
from isp.compiler.numba_types import (
    FLOAT,
    INT32,
    INT64,
    INTEGER,
    TRUTH,
    Vector,
    define,
    shuffle,
    widen,
)
from isp.compiler.vector import LANES

Emit = Callable[..., Any]  # (builder, *operands)
_ONE_VECTOR = ((Vector,),)
_EITHER_VECTOR = ((Vector, Vector), (Vector, types.Number), (types.Number, Vector))


def _common(*operands: Any) -> Vector | None:
    """The one vector type among the operands, if the rest are numbers that fit it."""
    vectors = {operand for operand in operands if isinstance(operand, Vector)}
    if len(vectors) != 1:
        return None
    common = vectors.pop()
    scalars = types.Number if common.element == FLOAT else types.Integer
    return common if all(isinstance(each, (Vector, scalars)) for each in operands) else None


def _lanewise(
    function: Any,
    emitters: dict[Any, Emit],
    returns: Callable[[Vector], Any] = lambda given: given,
    **more: Any,
) -> None:
    """Define a function of vectors, with an emitter for each kind of element that it takes."""

    def result(*operands: Any) -> Any:
        common = _common(*operands)
        return returns(common) if common is not None and common.element in emitters else None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        common = _common(*signature.args)
        assert common is not None
        pairs = zip(values, signature.args, strict=True)
        operands = [widen(context, builder, *pair, common) for pair in pairs]
        made = emitters[common.element](builder, *operands)
        if isinstance(made, list):
            return context.make_tuple(builder, signature.return_type, made)
        return made

    define(function, result, emit, **more)


def _of(element: Any) -> Callable[[Vector], Vector]:
    return lambda given: Vector(element, given.lanes)


def _pair(given: Vector) -> Any:
    return types.UniTuple(given, 2)


def _instruction(name: str) -> Emit:
    return lambda builder, *operands: getattr(builder, name)(*operands)


def _intrinsic(name: str) -> Emit:
    def emit(builder: Any, *operands: Any) -> Any:
        kind = operands[0].type
        prototype = ir.FunctionType(kind, [kind] * len(operands))
        symbol = f"llvm.{name}.v{kind.count}f32"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, prototype, symbol), operands
        )

    return emit


def _conversion(function: Any, instruction: str, given: Any, made: Any) -> None:
    def emit(builder: Any, value: Any) -> Any:
        return getattr(builder, instruction)(value, Vector(made, value.type.count).llvm)

    _lanewise(function, {given: emit}, _of(made))


def _compare(symbol: str, builder: Any, a: Any, b: Any) -> Any:
    compare = builder.icmp_signed if a.type.element == INT32 else builder.fcmp_ordered
    return compare(symbol, a, b)


def _keep_if(symbol: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.select(_compare(symbol, builder, a, b), a, b)


def _deinterleave(builder: Any, first: Any, second: Any) -> list[Any]:
    end = 2 * first.type.count
    return [shuffle(builder, first, second, range(start, end, 2)) for start in (0, 1)]


def _interleave(builder: Any, even: Any, odd: Any) -> list[Any]:
    lanes = even.type.count
    order = [index // 2 + lanes * (index % 2) for index in range(2 * lanes)]
    return [shuffle(builder, even, odd, order[:lanes]), shuffle(builder, even, odd, order[lanes:])]


def _reverse(builder: Any, value: Any) -> Any:
    return shuffle(builder, value, value, reversed(range(value.type.count)))


def _transpose(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Exchange single values, then pairs, then halves; each exchange is one instruction."""
    rows = cgutils.unpack_tuple(builder, values[0])
    for distance, low, high in (
        (1, (0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)),
        (2, (0, 1, 8, 9, 4, 5, 12, 13), (2, 3, 10, 11, 6, 7, 14, 15)),
        (4, (0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15)),
    ):
        for index in range(LANES):
            if not index & distance:
                pair = rows[index], rows[index + distance]
                rows[index] = shuffle(builder, *pair, low)
                rows[index + distance] = shuffle(builder, *pair, high)
    columns = [rows[index] for index in (0, 2, 1, 3, 4, 6, 5, 7)]
    return context.make_tuple(builder, signature.return_type, columns)


def _widened(context: Any, builder: Any, signature: Any, values: Any, first: int = 0) -> list[Any]:
    pairs = zip(values[first:], signature.args[first:], strict=True)
    return [widen(context, builder, *pair, signature.return_type) for pair in pairs]


def _select(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.select(values[0], *_widened(context, builder, signature, values, first=1))


def _selected(mask: Any, chosen: Any, otherwise: Any) -> Any:
    if not isinstance(mask, Vector) or mask.element != TRUTH:
        return None
    return _common(chosen, otherwise) or Vector(FLOAT, mask.lanes)


def _alternate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    even, odd = _widened(context, builder, signature, values)
    lanes = even.type.count
    return shuffle(builder, even, odd, [lane + lanes * (lane % 2) for lane in range(lanes)])


def _from_tuple(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    made = ir.Constant(signature.return_type.llvm, None)
    for lane, value in enumerate(cgutils.unpack_tuple(builder, values[0])):
        value = context.cast(builder, value, signature.args[0][lane], FLOAT)
        made = builder.insert_element(made, value, INT32(lane))
    return made


def _lane_numbers(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    made = signature.return_type
    return ir.Constant(made.llvm, [float(lane) for lane in range(made.lanes)])


def _sum_lanes(builder: Any, value: Any) -> Any:
    wide = ir.VectorType(INT64, value.type.count)
    symbol = f"llvm.vector.reduce.add.v{wide.count}i64"
    function = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(INT64, [wide]), symbol
    )
    return builder.call(function, [builder.sext(value, wide)])


def _any_lane(builder: Any, mask: Any) -> Any:
    bits = builder.bitcast(mask, ir.IntType(mask.type.count))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


for _name, _instructions in {
    "add": {FLOAT: "fadd", INTEGER: "add"},
    "sub": {FLOAT: "fsub", INTEGER: "sub"},
    "mul": {FLOAT: "fmul", INTEGER: "mul"},
    "truediv": {FLOAT: "fdiv"},
    "and": {INTEGER: "and_", TRUTH: "and_"},
    "or": {INTEGER: "or_", TRUTH: "or_"},
    "lshift": {INTEGER: "shl"},
    "rshift": {INTEGER: "ashr"},
}.items():
    _emitters = {element: _instruction(name) for element, name in _instructions.items()}
    for _operator in (f"__{_name}__", f"__i{_name}__"):
        _lanewise(getattr(operator, _operator), _emitters, patterns=_EITHER_VECTOR)

for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _emitters = dict.fromkeys((FLOAT, INTEGER), partial(_compare, _symbol))
    _lanewise(getattr(operator, _name), _emitters, _of(TRUTH), patterns=_EITHER_VECTOR)

_lanewise(operator.neg, {FLOAT: _instruction("fneg")}, patterns=_ONE_VECTOR)
_lanewise(operator.invert, {TRUTH: _instruction("not_")}, patterns=_ONE_VECTOR)
_lanewise(abs, {FLOAT: _intrinsic("fabs")}, patterns=_ONE_VECTOR)
_lanewise(vector.minimum, dict.fromkeys((FLOAT, INTEGER), partial(_keep_if, "<")))
_lanewise(vector.maximum, dict.fromkeys((FLOAT, INTEGER), partial(_keep_if, ">")))
_lanewise(vector.sqrt, {FLOAT: _intrinsic("sqrt")})
_lanewise(vector.floor, {FLOAT: _intrinsic("floor")})
_lanewise(vector.copysign, {FLOAT: _intrinsic("copysign")})
_lanewise(vector.any_lane, {TRUTH: _any_lane}, lambda given: types.boolean)
_lanewise(vector.sum_lanes, {INTEGER: _sum_lanes}, lambda given: types.int64)
_lanewise(vector.deinterleave, {FLOAT: _deinterleave}, _pair)
_lanewise(vector.interleave, {FLOAT: _interleave}, _pair)
_lanewise(vector.reverse, {FLOAT: _reverse})
_conversion(vector.to_integers, "fptosi", FLOAT, INTEGER)
_conversion(vector.to_floats, "sitofp", INTEGER, FLOAT)
_conversion(vector.to_bits, "bitcast", FLOAT, INTEGER)
_conversion(vector.from_bits, "bitcast", INTEGER, FLOAT)

define(
    vector.trailing_zeros,
    lambda bits: bits,
    lambda context, builder, signature, values: builder.cttz(*values, cgutils.true_bit),
)
define(vector.select, _selected, _select)
define(vector.alternate, lambda even, odd: Vector(FLOAT), _alternate)
define(vector.splat, lambda value: Vector(FLOAT), lambda *call: _widened(*call)[0])
define(vector.lane_numbers, lambda: Vector(FLOAT), _lane_numbers)
define(vector.from_tuple, lambda values: Vector(FLOAT, len(values)), _from_tuple)
define(
    vector.transpose,
    lambda rows: rows if rows == types.UniTuple(Vector(FLOAT, LANES), LANES) else None,
    _transpose,
)
define(
    operator.getitem,
    lambda value, lane: value.element if isinstance(value, Vector) else None,
    lambda context, builder, signature, values: builder.extract_element(*values),
    patterns=((Vector, types.Integer),),
)
