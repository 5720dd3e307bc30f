"""A number type for kernels: a vector holds one real or complex value for each of 32 scenarios.

Vectors take +, -, * and /, with each other and with plain numbers, so that a kernel can state its
formula as it would for one scenario. A plain number takes on the vector's precision. The compiler
keeps vectors in registers, which it does not manage for loops over short arrays.

In an array, the last axis holds a vector's scenarios. A complex vector takes two rows, real and
imaginary. This module teaches the type to numba; a reader of the method can skip it.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

from creditwave.checks import Array

WIDTH = 32  # scenarios: several registers, so that one need not wait for another's result
# In single precision smaller numbers become 0, since their products would be subnormal, and slow.
NEGLIGIBLE = 1e-18
_CACHE_LINE = 64  # bytes

Vector = Any  # for annotations; vectors exist in compiled code only
intrinsic: Any = extending.intrinsic  # its functions take types first, and are called without them


def empty(shape: tuple[int, ...], dtype: type) -> Array:
    """An array of vectors. It starts on a cache line, since a load across two is slow."""
    size = math.prod(shape) * WIDTH * np.dtype(dtype).itemsize
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    start = -memory.__array_interface__["data"][0] % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(*shape, WIDTH)


def zeros(shape: tuple[int, ...], dtype: type) -> Array:
    """The same, filled with 0."""
    array = empty(shape, dtype)
    array.fill(0)
    return array


def pack(values: Array, dtype: type) -> Array:
    """From the shape (..., scenarios) to (vectors, ..., WIDTH)."""
    *rows, scenarios = values.shape
    packed = empty((scenarios // WIDTH, *rows), dtype)
    in_rows = values.reshape(-1, len(packed), WIDTH)
    packed.reshape(len(packed), -1, WIDTH)[...] = in_rows.swapaxes(0, 1)
    return packed


def unpack(packed: Array) -> Array:
    """From the shape (vectors, ..., WIDTH) to (..., scenarios)."""
    in_rows = packed.reshape(len(packed), -1, WIDTH).swapaxes(0, 1)
    return in_rows.reshape(*packed.shape[1:-1], len(packed) * WIDTH)


def runs(packed: Array, count: int) -> list[slice]:
    """The vectors of a packed array, cut into that many equal runs."""
    length = len(packed) // count
    return [slice(start, start + length) for start in range(0, len(packed), length)]


class _VectorType(types.Type):
    def __init__(self, precision: Any, is_complex: bool = False) -> None:
        self.precision = precision
        self.is_complex = is_complex
        super().__init__(f"Vector({precision}, {is_complex})")

    @property
    def machine_part(self) -> Any:
        """LLVM's type for a real vector, or for one part of a complex one."""
        element = ir.FloatType() if self.precision == types.float32 else ir.DoubleType()
        return ir.VectorType(element, WIDTH)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        part = vector.machine_part
        super().__init__(manager, vector, ir.ArrayType(part, 2) if vector.is_complex else part)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _VectorType

    def resolve_real(self, vector: _VectorType) -> _VectorType:
        return _VectorType(vector.precision)

    resolve_imag = resolve_real


@lower_getattr_generic(_VectorType)
def _real_or_imaginary(_: Any, code: Any, __: Any, value: Any, name: str) -> Any:
    return code.extract_value(value, 0 if name == "real" else 1)


def _parts(context: Any, code: Any, value: Any, given: Any, wanted: _VectorType) -> list[Any]:
    """A vector or a number as one real vector, or as two if it is complex."""
    if isinstance(given, _VectorType):
        return list(cgutils.unpack_tuple(code, value, 2)) if given.is_complex else [value]
    if isinstance(given, types.Complex):
        parts = cgutils.unpack_tuple(code, value, 2)
        return [_parts(context, code, part, given.underlying_float, wanted)[0] for part in parts]
    number = context.cast(code, value, given, wanted.precision)
    first = code.insert_element(wanted.machine_part(None), number, ir.IntType(32)(0))
    return [code.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))]


def _joined(code: Any, parts: list[Any]) -> Any:
    return parts[0] if len(parts) == 1 else cgutils.pack_array(code, parts)


def _common_type(*operands: Any) -> _VectorType | None:
    """Vectors of different precisions do not mix."""
    precisions = {each.precision for each in operands if isinstance(each, _VectorType)}
    is_numeric = all(isinstance(each, _VectorType | types.Number) for each in operands)
    if len(precisions) != 1 or not is_numeric:
        return None
    is_complex = (isinstance(x, types.Complex) or getattr(x, "is_complex", 0) for x in operands)
    return _VectorType(precisions.pop(), any(is_complex))


_FUSED = ["contract"]  # a product and a sum may become one instruction


def _add(code: Any, left: list[Any], right: list[Any]) -> list[Any]:
    common = [code.fadd(a, b, flags=_FUSED) for a, b in zip(left, right, strict=False)]
    return common + left[len(common) :] + right[len(common) :]


def _subtract(code: Any, left: list[Any], right: list[Any]) -> list[Any]:
    return _add(code, left, [code.fneg(part, flags=_FUSED) for part in right])


def _multiply(code: Any, left: list[Any], right: list[Any]) -> list[Any]:
    products = [code.fmul(a, b, flags=_FUSED) for a in left for b in right]
    if len(products) < 4:
        return products
    real = code.fsub(products[0], products[3], flags=_FUSED)
    imaginary = code.fadd(products[1], products[2], flags=_FUSED)
    return [real, imaginary]


def _divide(code: Any, left: list[Any], right: list[Any]) -> list[Any]:
    (real_divisor,) = right
    return [code.fdiv(part, real_divisor) for part in left]


def _define(operation: Any, generate: Callable[[Any, list[Any], list[Any]], list[Any]]) -> None:
    def lower(context: Any, code: Any, signature: Any, values: Any) -> Any:
        left, right = _operands(context, code, signature, values)
        return _joined(code, generate(code, left, right))

    type_callable(operation)(lambda _: lambda left, right: _common_type(left, right))
    lower_builtin(operation, _VectorType, _VectorType)(lower)
    lower_builtin(operation, _VectorType, types.Number)(lower)
    lower_builtin(operation, types.Number, _VectorType)(lower)


def _operands(context: Any, code: Any, signature: Any, values: Any) -> list[list[Any]]:
    pairs = zip(values, signature.args, strict=True)
    return [_parts(context, code, value, given, signature.return_type) for value, given in pairs]


for _operations, _generate in (
    ((operator.add, operator.iadd), _add),
    ((operator.sub, operator.isub), _subtract),
    ((operator.mul, operator.imul), _multiply),
    ((operator.truediv,), _divide),
):
    for _operation in _operations:
        _define(_operation, _generate)


def _call(code: Any, name: str, value: Any) -> Any:
    """One of LLVM's own functions of a real vector."""
    element = "f32" if value.type.element == ir.FloatType() else "f64"
    signature = ir.FunctionType(value.type, [value.type])
    function = cgutils.get_or_insert_function(code.module, signature, f"{name}.v{WIDTH}{element}")
    return code.call(function, [value])


@intrinsic
def absolute(_: Any, x: Vector) -> Vector:
    """|x|, for a real vector."""
    return x(x), lambda _, code, __, values: _call(code, "llvm.fabs", values[0])


@intrinsic
def nearest_integer(_: Any, x: Vector) -> Vector:
    """A real vector, rounded."""
    return x(x), lambda _, code, __, values: _call(code, "llvm.rint", values[0])


@intrinsic
def if_less(_: Any, x: Vector, bound: Vector, then: Vector, otherwise: Vector) -> Vector:
    """`then if x < bound else otherwise`, scenario by scenario."""

    def generate(context: Any, code: Any, signature: Any, values: Any) -> Any:
        (x,), (bound,), then, otherwise = _operands(context, code, signature, values)
        is_less = code.fcmp_ordered("<", x, bound)
        pairs = zip(then, otherwise, strict=True)
        return _joined(code, [code.select(is_less, *pair) for pair in pairs])

    result: Any = _common_type(x, bound, then, otherwise)
    return result(x, bound, then, otherwise), generate


@intrinsic
def from_parts(_: Any, real: Vector, imaginary: Vector) -> Vector:
    """The complex vector real + i imaginary."""

    def generate(context: Any, code: Any, signature: Any, values: Any) -> Any:
        (real,), (imaginary,) = _operands(context, code, signature, values)
        return _joined(code, [real, imaginary])

    result: Any = _common_type(real, imaginary, types.complex128)
    return result(real, imaginary), generate


def _conversion(precision: Any) -> Any:
    def typed(_: Any, x: Any) -> Any:
        is_complex = isinstance(x, types.Complex) or getattr(x, "is_complex", False)
        result = _VectorType(precision, is_complex)

        def generate(context: Any, code: Any, _: Any, values: Any) -> Any:
            parts = _parts(context, code, values[0], x, result)
            convert = code.fptrunc if precision == types.float32 else code.fpext
            return _joined(code, [convert(part, result.machine_part) for part in parts])

        return result(x), generate

    return intrinsic(typed)


# A number or a vector, as a vector of that precision.
single = _conversion(types.float32)
double = _conversion(types.float64)


@intrinsic
def total(_: Any, x: Vector) -> Vector:
    """The sum over a real vector's scenarios."""

    def generate(_: Any, code: Any, __: Any, values: Any) -> Any:
        (value,) = values
        while (half := value.type.count // 2) >= 1:
            positions = ir.VectorType(ir.IntType(32), half)
            lower = code.shuffle_vector(value, value, positions(list(range(half))))
            upper = code.shuffle_vector(value, value, positions(list(range(half, 2 * half))))
            value = code.fadd(lower, upper)
        return code.extract_element(value, ir.IntType(32)(0))

    return x.precision(x), generate


def _stored_type(array: Any, index: Any) -> _VectorType:
    """An index that leaves one axis gives a real vector, and one that leaves two a complex one."""
    axes_left = array.ndim - len(index)
    if array.layout != "C" or axes_left not in (1, 2):
        raise TypeError(f"{array} at an index of {len(index)} holds no vector")
    return _VectorType(array.dtype, is_complex=axes_left == 2)


def _addresses(context: Any, code: Any, signature: Any, values: Any) -> list[Any]:
    """Where the parts of a stored vector lie."""
    array_type, index_type = signature.args[:2]
    vector = _stored_type(array_type, index_type)
    array = context.make_array(array_type)(context, code, values[0])
    given = zip(cgutils.unpack_tuple(code, values[1]), index_type, strict=True)
    index = [context.cast(code, value, kind, types.intp) for value, kind in given]
    index += [cgutils.intp_t(0)] * (array_type.ndim - len(index))
    first = cgutils.get_item_pointer(context, code, array_type, array, index)
    rows = [code.gep(first, [cgutils.intp_t(row * WIDTH)]) for row in range(1 + vector.is_complex)]
    return [code.bitcast(row, vector.machine_part.as_pointer()) for row in rows]


@intrinsic
def load(_: Any, array: Any, index: Any) -> Vector:
    """The vector at array[index]."""

    def generate(context: Any, code: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, code, signature, values)
        return _joined(code, [code.load(address, align=4) for address in addresses])

    return _stored_type(array, index)(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Vector) -> Any:
    """array[index] = vector."""

    def generate(context: Any, code: Any, signature: Any, values: Any) -> Any:
        parts = _parts(context, code, values[2], vector, vector)
        for part, address in zip(parts, _addresses(context, code, signature, values), strict=True):
            code.store(part, address, align=4)
        return context.get_dummy_value()

    if vector != _stored_type(array, index):
        raise TypeError(f"{array} cannot hold {vector}")
    return types.void(array, index, vector), generate
