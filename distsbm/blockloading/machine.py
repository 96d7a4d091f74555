"""Two machine operations that numba has no words for. LLVM lowers both on any processor."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from distsbm.models.cells import LANES


def _address(context: Any, builder: Any, kind: Any, array: Any, index: list[Any]) -> Any:
    return cgutils.get_item_pointer(
        context, builder, kind, context.make_array(kind)(context, builder, array), index
    )


@intrinsic
def add_lanes(_: Any, target: Any, table: Any, row: Any, column: Any, factor: Any) -> Any:
    """`target[column : column + LANES] += factor * table[row, column : column + LANES]`, in float64.

    Rows are as short as the number of blocks, and a loop that LLVM vectorises by itself spends longer
    on its checks and its remainder than on such a row.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), LANES)
        into = _address(context, builder, target, arguments[0], [arguments[3]])
        source = _address(context, builder, table, arguments[1], list(arguments[2:4]))
        into, source = (builder.bitcast(pointer, vector.as_pointer()) for pointer in (into, source))
        factors = ir.Constant(vector, ir.Undefined)
        for lane in range(LANES):
            factors = builder.insert_element(factors, arguments[4], ir.IntType(32)(lane))
        scaled = builder.fmul(factors, builder.load(source, align=8), flags=["contract"])
        builder.store(builder.fadd(builder.load(into, align=8), scaled, flags=["contract"]), into, align=8)
        return context.get_dummy_value()

    return types.void(target, table, types.intp, types.intp, types.float64), generate


@intrinsic
def prefetch_row(_: Any, table: Any, row: Any) -> Any:
    """Start loading `table[row]` into the cache."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = _address(
            context, builder, table, arguments[0], [arguments[1], context.get_constant(types.intp, 0)]
        )
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(start, cgutils.voidptr_t), word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.void(table, types.intp), generate
