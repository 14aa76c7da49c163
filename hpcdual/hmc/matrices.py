"""Small complex matrices as values in kernels, with a vector register for each row.

They have `a @ b`, `a + b`, `a - b` and `number * a` for a real number. `colors` is a tuple of length N:
its type gives the compiler N, so that each N gets unrolled code of its own. An `index` counts the matrices
or row vectors of a C-contiguous complex128 array, whatever its shape, and is not checked.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import lower_builtin, models, register_model, type_callable

Matrix = Any
Colors = tuple[int, ...]

# Untyped, since a caller leaves out the first argument of an intrinsic.
_intrinsic: Any = extending.intrinsic
_DOUBLE, _LANE = ir.DoubleType(), ir.IntType(32)
_FUSED = ("contract",)


class _MatrixType(types.Type):
    """Lanes 2j and 2j + 1 of a row are the real and the imaginary part of column j."""

    def __init__(self, rows: int, columns: int) -> None:
        self.rows, self.columns, self.lanes = rows, columns, 2 * columns
        super().__init__(f"Matrix{rows}x{columns}")

    def row_type(self) -> Any:
        return ir.VectorType(_DOUBLE, self.lanes)


@register_model(_MatrixType)
class _MatrixModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _MatrixType) -> None:
        super().__init__(manager, kind, ir.ArrayType(kind.row_type(), kind.rows))


def _rows(builder: Any, value: Any) -> list[Any]:
    return [builder.extract_value(value, row) for row in range(value.type.count)]


def _joined(builder: Any, rows: Sequence[Any]) -> Any:
    value = ir.ArrayType(rows[0].type, len(rows))(ir.Undefined)
    for index, row in enumerate(rows):
        value = builder.insert_value(value, row, index)
    return value


def _numbers(builder: Any, row: Any) -> list[Any]:
    return [builder.extract_element(row, _LANE(lane)) for lane in range(row.type.count)]


def _row(builder: Any, numbers: Sequence[Any]) -> Any:
    row = ir.VectorType(_DOUBLE, len(numbers))(ir.Undefined)
    for lane, number in enumerate(numbers):
        row = builder.insert_element(row, number, _LANE(lane))
    return row


def _shuffled(builder: Any, row: Any, lanes: Sequence[int]) -> Any:
    return builder.shuffle_vector(row, row, ir.VectorType(_LANE, len(lanes))(list(lanes)))


def _sum(builder: Any, terms: Sequence[Any]) -> Any:
    return builder.fadd(_sum(builder, terms[:-1]), terms[-1], flags=_FUSED) if terms[1:] else terms[0]


def _row_pointers(context: Any, builder: Any, signature: Any, arguments: Any, kind: _MatrixType) -> list[Any]:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    first = builder.gep(data, [builder.mul(index, index.type(kind.rows * kind.columns))])
    return [
        builder.bitcast(builder.gep(first, [index.type(row * kind.columns)]), kind.row_type().as_pointer())
        for row in range(kind.rows)
    ]


def _is_field(array: Any) -> bool:
    return array.dtype == types.complex128 and array.layout == "C"


def _loader(kind: _MatrixType, array: Any, index: Any, colors: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = _row_pointers(context, builder, signature, arguments, kind)
        return _joined(builder, [builder.load(pointer, align=8) for pointer in pointers])

    return (kind(array, index, colors), generate) if _is_field(array) else None


@_intrinsic
def matrix(_: Any, array: Any, index: Any, colors: Any) -> Any:
    """The N × N matrix number `index` of `array`."""
    return _loader(_MatrixType(len(colors), len(colors)), array, index, colors)


@_intrinsic
def vector(_: Any, array: Any, index: Any, colors: Any) -> Any:
    """The row vector number `index` of `array`."""
    return _loader(_MatrixType(1, len(colors)), array, index, colors)


@_intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointers = _row_pointers(context, builder, signature, arguments, value)
        for row, pointer in zip(_rows(builder, arguments[2]), pointers, strict=True):
            builder.store(row, pointer, align=8)

    return (types.none(array, index, value), generate) if _is_field(array) else None


@_intrinsic
def diagonal(_: Any, number: Any, colors: Any) -> Any:
    """A complex number times the unit matrix."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [builder.extract_value(arguments[0], part) for part in (0, 1)]
        zero, size = [_DOUBLE(0)] * 2, len(colors)
        return _joined(
            builder, [_row(builder, zero * i + parts + zero * (size - 1 - i)) for i in range(size)]
        )

    return _MatrixType(len(colors), len(colors))(types.complex128, colors), generate


@_intrinsic
def dagger(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = [_numbers(builder, row) for row in _rows(builder, arguments[0])]
        columns = [[row[2 * j + part] for row in rows for part in (0, 1)] for j in range(value.columns)]
        signs = signature.return_type.row_type()([1.0, -1.0] * value.rows)
        return _joined(builder, [builder.fmul(_row(builder, column), signs) for column in columns])

    return _MatrixType(value.columns, value.rows)(value), generate


@_intrinsic
def imaginary_trace(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = enumerate(_rows(builder, arguments[0]))
        return _sum(builder, [builder.extract_element(row, _LANE(2 * i + 1)) for i, row in rows])

    return types.float64(value), generate


@_intrinsic
def inner(_: Any, left: Any, right: Any) -> Any:
    """Re Tr(left right†)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(*(_rows(builder, each) for each in arguments), strict=True)
        products = [builder.fmul(*pair, flags=_FUSED) for pair in pairs]
        return _sum(builder, _numbers(builder, _sum(builder, products)))

    return (types.float64(left, right), generate) if left == right else None


def _define_rowwise(operation: Callable[..., Any], instruction: str) -> None:
    @type_callable(operation)
    def _type(_: Any) -> Any:
        return lambda left, right: left if isinstance(left, _MatrixType) and left == right else None

    @lower_builtin(operation, _MatrixType, _MatrixType)
    def _lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(*(_rows(builder, each) for each in arguments), strict=True)
        return _joined(builder, [getattr(builder, instruction)(*pair, flags=_FUSED) for pair in pairs])


_define_rowwise(operator.add, "fadd")
_define_rowwise(operator.iadd, "fadd")
_define_rowwise(operator.sub, "fsub")


@type_callable(operator.mul)
def _type_multiple(_: Any) -> Any:
    return lambda left, right: right if left == types.float64 and isinstance(right, _MatrixType) else None


@lower_builtin(operator.mul, types.float64, _MatrixType)
def _multiple(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    factor = _row(builder, [arguments[0]] * signature.return_type.lanes)
    return _joined(builder, [builder.fmul(factor, row, flags=_FUSED) for row in _rows(builder, arguments[1])])


@type_callable(operator.matmul)
def _type_product(_: Any) -> Any:
    def result(left: Any, right: Any) -> Any:
        fit = isinstance(left, _MatrixType) and isinstance(right, _MatrixType) and left.columns == right.rows
        return _MatrixType(left.rows, right.columns) if fit else None

    return result


@lower_builtin(operator.matmul, _MatrixType, _MatrixType)
def _product(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Row i of a @ b is Σ_k Re a_ik b_k + i Σ_k Im a_ik b_k."""
    kind, (left, right) = signature.return_type, (_rows(builder, each) for each in arguments)

    def combination(row: Any, part: int) -> Any:
        factors = [_shuffled(builder, row, [2 * k + part] * kind.lanes) for k in range(len(right))]
        return _sum(builder, [builder.fmul(*pair, flags=_FUSED) for pair in zip(factors, right, strict=True)])

    def times_i(row: Any) -> Any:
        swapped = _shuffled(builder, row, [lane ^ 1 for lane in range(kind.lanes)])
        return builder.fmul(swapped, kind.row_type()([-1.0, 1.0] * kind.columns), flags=_FUSED)

    rows = [_sum(builder, [combination(row, 0), times_i(combination(row, 1))]) for row in left]
    return _joined(builder, rows)
