"""The product of a vector and a matrix, in the processor's wide registers.

The kernel spends most of its time here. LLVM leaves a loop over so few complex numbers scalar,
and a call into BLAS costs more than the work.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from wpcnsim.base.arrays import Complexes

_LANES = 16  # the real and imaginary parts of eight numbers
_INT = ir.IntType(32)
_WIDE, _MASK = ir.VectorType(ir.DoubleType(), _LANES), ir.VectorType(ir.IntType(1), _LANES)
_FAST = ("contract", "reassoc", "nsz")


def _lanes(kind: Any, values: Any) -> Any:
    return ir.Constant(ir.VectorType(kind, _LANES), list(values))


def _spread(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, _LANES), ir.Undefined)
    first = builder.insert_element(empty, value, _INT(0))
    return builder.shuffle_vector(first, empty, _lanes(_INT, [0] * _LANES))


def _masked(builder: Any, verb: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in arguments])
    name = f"llvm.masked.{verb}.v{_LANES}f64.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    target, vector, matrix = (
        context.make_array(kind)(context, builder, argument)
        for kind, argument in zip(signature.args, arguments, strict=True)
    )
    columns, rows = builder.extract_value(target.shape, 0), builder.extract_value(vector.shape, 0)
    width, zeros = builder.extract_value(matrix.shape, 1), _lanes(ir.DoubleType(), [0.0] * _LANES)
    sums = [cgutils.alloca_once(builder, _WIDE) for _ in range(2)]  # by the vector's two parts

    def place(array: Any, index: Any) -> Any:
        return builder.bitcast(builder.gep(array.data, [index]), _WIDE.as_pointer())

    def add_chunk(first: Any, mask: Any) -> None:
        def loaded(address: Any) -> Any:
            if mask is None:
                return builder.load(address, align=8)
            return _masked(builder, "load", _WIDE, address, _INT(8), mask, zeros)

        for total in sums:
            builder.store(zeros, total)
        with cgutils.for_range(builder, rows) as loop:
            row = loaded(place(matrix, builder.add(builder.mul(loop.index, width), first)))
            factor = builder.load(builder.gep(vector.data, [loop.index]))
            for part, total in enumerate(sums):
                term = builder.fmul(
                    _spread(builder, builder.extract_value(factor, part)), row, flags=_FAST
                )
                builder.store(builder.fadd(builder.load(total), term, flags=_FAST), total)
        by_real, by_imaginary = map(builder.load, sums)
        swapped = builder.shuffle_vector(
            by_imaginary, zeros, _lanes(_INT, (n ^ 1 for n in range(_LANES)))
        )
        turned = builder.fmul(
            swapped, _lanes(ir.DoubleType(), [-1.0, 1.0] * (_LANES // 2)), flags=_FAST
        )
        address = place(target, first)
        total = builder.fadd(builder.fadd(loaded(address), by_real), turned, flags=_FAST)
        if mask is None:
            builder.store(total, address, align=8)
        else:
            _masked(builder, "store", ir.VoidType(), total, address, _INT(8), mask)

    # Only the last columns go under a mask, since a masked store is slow before AVX-512.
    chunk = columns.type(_LANES // 2)
    rest = builder.urem(columns, chunk)
    whole = builder.sub(columns, rest)
    with cgutils.for_range_slice(builder, columns.type(0), whole, chunk) as (first, _):
        add_chunk(first, None)
    with builder.if_then(builder.icmp_signed("!=", rest, rest.type(0))):
        left = _spread(builder, builder.trunc(rest, _INT))
        add_chunk(
            whole, builder.icmp_signed("<", _lanes(_INT, (n // 2 for n in range(_LANES))), left)
        )
    return context.get_dummy_value()


def _typed(typing: Any, target: Any, vector: Any, matrix: Any) -> Any:
    arrays = target, vector, matrix
    if all(each.layout == "C" and each.dtype == types.complex128 for each in arrays):
        return types.none(target, vector, matrix), _generate
    return None


# target += vector @ matrix, over the matrix's leading block of their lengths.
add_product = cast(Callable[[Complexes, Complexes, Complexes], None], intrinsic(_typed))
