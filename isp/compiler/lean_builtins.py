"""`min`, `max` and `range` for our own kernels, in forms that compile sooner than Numba's.

Its `min` and `max` are compiled anew for each pair of types. Its `range` makes a quarter of a
kernel's instructions, and divides to count the steps each time that a loop begins.
"""

from functools import partial
from types import CodeType
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl, lower_builtin
from numba.core.registry import cpu_target
from numba.extending import models, register_model

from isp.compiler.numba_types import INT64, define


def _min(*numbers: Any) -> Any: ...
def _max(*numbers: Any) -> Any: ...
def _range(*bounds: int) -> Any: ...


_LEAN = {"min": _min, "max": _max, "range": _range}


def with_lean_builtins(code: CodeType, scope: dict[str, Any]) -> CodeType:
    """They go into `scope` under new names, since Numba refuses another meaning for `range`."""
    scope.update({f"lean {name}": function for name, function in _LEAN.items()})
    names = (f"lean {name}" if name in _LEAN else name for name in code.co_names)
    return code.replace(co_names=tuple(names))


def _unified(*numbers: Any) -> Any:
    if len(numbers) > 1 and all(isinstance(each, types.Number) for each in numbers):
        return cpu_target.typing_context.unify_types(*numbers)
    return None


def _extreme(symbol: str, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """As in Python, a NaN is kept only if it comes first."""
    kind = signature.return_type
    if isinstance(kind, types.Float):
        compare = builder.fcmp_ordered
    else:
        compare = builder.icmp_signed if kind.signed else builder.icmp_unsigned
    pairs = zip(values, signature.args, strict=True)
    best, *others = (context.cast(builder, *pair, kind) for pair in pairs)
    for other in others:
        best = builder.select(compare(symbol, other, best), other, best)
    return best


class _Range(types.SimpleIterableType):
    """Its start, stop and step."""


class _Counter(types.SimpleIteratorType):
    """Where its next value lies, and the stop and step."""


_RANGE = _Range("lean range", _Counter("lean counter", types.int64))


@register_model(_Range)
@register_model(_Counter)
class _BoundsModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        first = types.int64 if kind == _RANGE else types.EphemeralPointer(types.int64)
        members = [("first", first), ("stop", types.int64), ("step", types.int64)]
        super().__init__(manager, kind, members)


def _range_of(*bounds: Any) -> Any:
    are_whole = all(isinstance(each, types.Integer) for each in bounds)
    return _RANGE if are_whole and 1 <= len(bounds) <= 3 else None


def _bounds(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pairs = zip(values, signature.args, strict=True)
    given = [context.cast(builder, *pair, types.int64) for pair in pairs]
    bounds = given if given[1:] else [INT64(0), *given]
    return cgutils.pack_struct(builder, [*bounds, INT64(1)][:3])


def _begin(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    start, *rest = cgutils.unpack_tuple(builder, values[0], 3)
    return cgutils.pack_struct(builder, [cgutils.alloca_once_value(builder, start), *rest])


def _advance(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    place, stop, step = cgutils.unpack_tuple(builder, values[0], 3)
    value = builder.load(place)
    below, above = (builder.icmp_signed(symbol, value, stop) for symbol in "<>")
    falls, rises = (builder.icmp_signed(symbol, step, INT64(0)) for symbol in "<>")
    result.set_valid(builder.select(rises, below, builder.and_(falls, above)))
    result.yield_(value)
    builder.store(builder.add(value, step, flags=["nsw"]), place)


define(_min, _unified, partial(_extreme, "<"))
define(_max, _unified, partial(_extreme, ">"))
define(_range, _range_of, _bounds)
lower_builtin("getiter", _Range)(_begin)
lower_builtin("iternext", _Counter)(iternext_impl(RefType.UNTRACKED)(_advance))
