"""Machine operations that numba has no words for. LLVM lowers them on any processor.

Rows here are as short as the number of blocks, and a loop that LLVM vectorises by itself spends longer
on its checks and its remainder than on such a row.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic as _intrinsic

from distsbm._jit.internals import code_generation

intrinsic: Any = _intrinsic
LANES = 8
"""Lists and table rows are padded to a multiple of this, so that no loop has a scalar remainder."""
SPAN = 32
"""Table rows are padded to a multiple of this: four registers of AVX-512, or eight of AVX2."""
_VECTOR, _SPAN = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.DoubleType(), SPAN)
_ROW, _ROWS = types.Array(types.float64, 1, "C"), types.Array(types.float64, 2, "C")
FAMILY_SIGNATURE = types.void(_ROW, _ROWS, _ROWS, _ROW)


@intrinsic
def call_family(_: Any, address: Any, total: Any, statistics: Any, prior: Any, out: Any) -> Any:
    """Call the compiled kernel of a family that lies at this address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        returned = context.get_value_type(types.void)
        kind = ir.FunctionType(returned, [argument.type for argument in arguments[1:]])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return types.void(types.int64, *FAMILY_SIGNATURE.args), generate


def _address(context: Any, builder: Any, kind: Any, array: Any, index: list[Any], pointer: Any) -> Any:
    index = index + [context.get_constant(types.intp, 0)] * (kind.ndim - len(index))
    item = code_generation.get_item_pointer(
        context, builder, kind, context.make_array(kind)(context, builder, array), index
    )
    return builder.bitcast(item, pointer)


def _repeated(builder: Any, value: Any, vector: Any = _VECTOR) -> Any:
    first = builder.insert_element(ir.Constant(vector, ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(
        first, first, ir.Constant(ir.VectorType(ir.IntType(32), vector.count), None)
    )


@intrinsic
def add_lanes(_: Any, values: Any, target: Any, source: Any, factor: Any) -> Any:
    """`values[target:][:SPAN] += factor * values[source:][:SPAN]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        into, added = (
            _address(context, builder, values, arguments[0], [index], _SPAN.as_pointer())
            for index in arguments[1:3]
        )
        builder.store(_scaled_sum(builder, into, arguments[3], added), into, align=8)
        return context.get_dummy_value()

    return types.void(values, types.intp, types.intp, types.float64), generate


@intrinsic
def combine_lanes(
    _: Any, target: Any, values: Any, starts: Any, factors: Any, count: Any, column: Any
) -> Any:
    """SPAN columns of a weighted sum of the rows of `values` that begin at `starts`, kept in registers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def item(kind: Any, array: Any, index: Any) -> Any:
            pointer = context.get_value_type(kind.dtype).as_pointer()
            return builder.load(_address(context, builder, kind, array, [index], pointer))

        total = code_generation.alloca_once_value(builder, ir.Constant(_SPAN, None))
        with code_generation.for_range(builder, arguments[4]) as loop:
            first = builder.add(item(starts, arguments[2], loop.index), arguments[5])
            source = _address(context, builder, values, arguments[1], [first], _SPAN.as_pointer())
            builder.store(_scaled_sum(builder, total, item(factors, arguments[3], loop.index), source), total)
        into = _address(context, builder, target, arguments[0], [arguments[5]], _SPAN.as_pointer())
        builder.store(builder.load(total), into, align=8)
        return context.get_dummy_value()

    return types.void(target, values, starts, factors, types.intp, types.intp), generate


def _scaled_sum(builder: Any, total: Any, factor: Any, source: Any) -> Any:
    scaled = builder.fmul(
        _repeated(builder, factor, _SPAN), builder.load(source, align=8), flags=["contract"]
    )
    return builder.fadd(builder.load(total, align=8), scaled, flags=["contract"])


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
        start = _address(context, builder, array, arguments[0], [arguments[1]], code_generation.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [code_generation.voidptr_t, word, word, word])
        function = code_generation.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [start, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.void(array, types.intp), generate


@intrinsic
def take(_: Any, counters: Any, index: Any, amount: Any) -> Any:
    """Add to a counter that threads share, and return what it was before."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        counter = _address(
            context, builder, counters, arguments[0], [arguments[1]], ir.IntType(64).as_pointer()
        )
        return builder.atomic_rmw("add", counter, arguments[2], "monotonic")

    return types.int64(counters, types.intp, types.int64), generate
