"""Machine operations that numba has no words for. LLVM lowers them on any processor.

Rows here are as short as the number of blocks, and a loop that LLVM vectorises by itself spends longer
on its checks and its remainder than on such a row.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as _intrinsic

from distsbm.models.cells import LANES

intrinsic: Any = _intrinsic
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: list[Any], pointer: Any) -> Any:
    index = index + [context.get_constant(types.intp, 0)] * (kind.ndim - len(index))
    item = cgutils.get_item_pointer(
        context, builder, kind, context.make_array(kind)(context, builder, array), index
    )
    return builder.bitcast(item, pointer)


def _repeated(builder: Any, value: Any) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for lane in range(LANES):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


@intrinsic
def add_lanes(_: Any, target: Any, table: Any, row: Any, column: Any, factor: Any) -> Any:
    """`target[column : column + LANES] += factor * table[row, column : column + LANES]`, in float64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        into = _address(context, builder, target, arguments[0], [arguments[3]], _VECTOR.as_pointer())
        source = _address(context, builder, table, arguments[1], list(arguments[2:4]), _VECTOR.as_pointer())
        scaled = builder.fmul(
            _repeated(builder, arguments[4]), builder.load(source, align=8), flags=["contract"]
        )
        builder.store(builder.fadd(builder.load(into, align=8), scaled, flags=["contract"]), into, align=8)
        return context.get_dummy_value()

    return types.void(target, table, types.intp, types.intp, types.float64), generate


@intrinsic
def lanes_above(_: Any, values: Any, column: Any, floor: Any) -> Any:
    """One bit for each of `values[column : column + LANES]`, set where it is above the floor."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = _address(context, builder, values, arguments[0], [arguments[1]], _VECTOR.as_pointer())
        above = builder.fcmp_ordered(">", builder.load(source, align=8), _repeated(builder, arguments[2]))
        return builder.zext(builder.bitcast(above, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(values, types.intp, types.float64), generate


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start loading `array[index]` into the cache. An index past the end does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = _address(context, builder, array, arguments[0], [arguments[1]], cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [start, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.void(array, types.intp), generate
