"""Multiplication of small single-precision matrices, where dense loadings spend their time.

Many a BLAS is slow at this size, and numba vectorises inner loops only, which sends every partial
sum through memory. So one tile is written as vector instructions, and its sums stay in registers.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from creditwave.checks import Array
from creditwave.compiled import kernel, wide_vectors

_ROWS, _COLUMNS = 3, 32  # of a tile: it takes 12 of the 16 registers of AVX2


def _generate(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
    """out[rows, columns] = a[rows] @ b[:, columns], for the tile whose first column is `start`."""
    a, b, out = (
        context.make_array(signature.args[k])(context, code, arguments[k]) for k in range(3)
    )
    rows, start = cgutils.unpack_tuple(code, arguments[3]), arguments[4]
    depth, width = cgutils.unpack_tuple(code, b.shape)
    vector = ir.VectorType(ir.FloatType(), _COLUMNS)
    zero, to_all = vector(None), ir.VectorType(ir.IntType(32), _COLUMNS)(None)

    def columns(matrix: Any, row: Any) -> Any:
        first = code.gep(matrix.data, [code.add(code.mul(row, width), start)])
        return code.bitcast(first, vector.as_pointer())

    sums = [cgutils.alloca_once_value(code, zero) for _ in rows]
    with cgutils.for_range(code, depth) as loop:
        y = code.load(columns(b, loop.index), align=4)
        for row, total in zip(rows, sums, strict=True):
            x = code.load(code.gep(a.data, [code.add(code.mul(row, depth), loop.index)]))
            x = code.shuffle_vector(code.insert_element(zero, x, ir.IntType(32)(0)), zero, to_all)
            term = code.fmul(x, y, flags=["contract"])
            code.store(code.fadd(code.load(total), term, flags=["contract"]), total)
    for row, total in zip(rows, sums, strict=True):
        code.store(code.load(total), columns(out, row), align=4)
    return context.get_dummy_value()


def _typed(_: Any, a: Any, b: Any, out: Any, rows: Any, start: Any) -> Any:
    if all(x.dtype == numba.float32 and x.ndim == 2 and x.layout == "C" for x in (a, b, out)):
        return numba.void(a, b, out, numba.types.UniTuple(numba.intp, _ROWS), numba.intp), _generate
    return None


_tile: Any = intrinsic(_typed)


@kernel
def matmul(a: Array, b: Array) -> Array:
    """a @ b, where the columns of b are a multiple of 32."""
    wide_vectors()
    assert a.shape[1] == len(b) and b.shape[1] % _COLUMNS == 0
    out, last = np.empty((len(a), b.shape[1]), np.float32), len(a) - 1
    for row in range(0, len(a), _ROWS):
        for start in range(0, b.shape[1], _COLUMNS):
            _tile(a, b, out, (row, min(row + 1, last), min(row + 2, last)), start)
    return out
