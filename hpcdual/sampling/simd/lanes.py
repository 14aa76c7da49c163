"""SIMD vectors for numba: 16 lanes of int32, of float32, or of truth values.

They are LLVM's own vector types, so the same source becomes AVX-512, AVX2, SSE or NEON, with equal
results. Operators work lane by lane and broadcast scalars. Integers wrap round, compare as signed and
shift in zeros. Loads, stores and gathers check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
Lanes: TypeAlias = Any


class LanesType(types.Type):
    def __init__(self, scalar: types.Type, element: ir.Type) -> None:
        super().__init__(f"lanes[{scalar}]")
        self.scalar = scalar
        self.vector = ir.VectorType(element, WIDTH)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, lanes.vector)


_INTEGERS = LanesType(types.int32, ir.IntType(32))
_REALS = LanesType(types.float32, ir.FloatType())
_TRUTHS = LanesType(types.boolean, ir.IntType(1))


def _broadcast(context: Any, builder: Any, value: Any, given: types.Type, wanted: LanesType) -> Any:
    if isinstance(given, LanesType):
        return value
    scalar = context.cast(builder, value, given, wanted.scalar)
    first = builder.insert_element(wanted.vector(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS.vector(None))


def _common(*given: types.Type) -> LanesType | None:
    lanes = {kind for kind in given if isinstance(kind, LanesType)}
    return lanes.pop() if len(lanes) == 1 else None


def _define_operator(name: str, on_integers: str, on_reals: str = "") -> None:
    """Give lanes the operator `name`, from an LLVM instruction or a comparison sign."""
    compares = not on_integers.isidentifier()

    def typer(left: types.Type, right: types.Type) -> LanesType | None:
        common = _common(left, right)
        return _TRUTHS if common and compares else common

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        common = _common(*signature.args)
        assert common
        pair = [
            _broadcast(context, builder, *both, common) for both in zip(values, signature.args, strict=True)
        ]
        if compares:
            return (builder.fcmp_ordered if common == _REALS else builder.icmp_signed)(on_integers, *pair)
        return getattr(builder, on_reals if common == _REALS else on_integers)(*pair)

    in_place = [] if compares else [getattr(operator, "i" + name.rstrip("_"))]
    for function in [getattr(operator, name), *in_place]:
        type_callable(function)(lambda context: typer)
        for operands in [(LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)]:
            lower_builtin(function, *operands)(lower)


for _definition in [
    ("add", "add", "fadd"),
    ("sub", "sub", "fsub"),
    ("mul", "mul", "fmul"),
    ("truediv", "sdiv", "fdiv"),
    ("and_", "and_"),
    ("or_", "or_"),
    ("xor", "xor"),
    ("lshift", "shl"),
    ("rshift", "lshr"),
    ("lt", "<"),
    ("gt", ">"),
    ("eq", "=="),
    ("ne", "!="),
]:
    _define_operator(*_definition)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


def _call(builder: Any, name: str, result: ir.Type, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _operation(define: Callable[..., Any]) -> Any:
    return intrinsic(define)


@_operation
def load(_: Any, array: Any, start: Any) -> Any:
    """16 elements of a contiguous int32 array, from the flat index `start`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = builder.bitcast(_address(context, builder, array, *values), _INTEGERS.vector.as_pointer())
        return builder.load(pointer, align=4)

    return (_INTEGERS(array, types.intp), emit) if array.dtype == types.int32 else None


@_operation
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = _address(context, builder, array, *values[:2])
        builder.store(values[2], builder.bitcast(pointer, _INTEGERS.vector.as_pointer()), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, lanes), emit) if array.dtype == types.int32 else None


@_operation
def gather(_: Any, array: Any, indices: Any) -> Any:
    """The elements of a contiguous int32 array at 16 flat indices."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        result = _INTEGERS.vector(ir.Undefined)
        for lane in map(ir.IntType(32), range(WIDTH)):
            index = builder.zext(builder.extract_element(values[1], lane), ir.IntType(64))
            element = builder.load(_address(context, builder, array, values[0], index))
            result = builder.insert_element(result, element, lane)
        return result

    return (_INTEGERS(array, indices), emit) if array.dtype == types.int32 else None


@_operation
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line of the element at a flat index."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = builder.bitcast(_address(context, builder, array, *values), cgutils.voidptr_t)
        # To read, to keep in all levels of the cache, and as data.
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, *map(ir.IntType(32), (0, 3, 1)))
        return context.get_dummy_value()

    return types.none(array, types.intp), emit


@_operation
def where(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    common = _common(yes, no) or (_REALS if isinstance(yes, types.Float) else _INTEGERS)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        first = _broadcast(context, builder, values[1], yes, common)
        return builder.select(values[0], first, _broadcast(context, builder, values[2], no, common))

    return common(condition, yes, no), emit


@_operation
def zeros(_: Any) -> Any:
    return _INTEGERS(), lambda *_: _INTEGERS.vector(None)


@_operation
def to_real(_: Any, lanes: Any) -> Any:
    return _REALS(lanes), lambda _, builder, __, values: builder.sitofp(values[0], _REALS.vector)


@_operation
def to_integer(_: Any, lanes: Any) -> Any:
    """Round towards zero."""
    return _INTEGERS(lanes), lambda _, builder, __, values: builder.fptosi(values[0], _INTEGERS.vector)


@_operation
def total(_: Any, lanes: Any) -> Any:
    """The sum of the lanes, in 64 bits."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        wide = builder.sext(values[0], ir.VectorType(ir.IntType(64), WIDTH))
        return _call(builder, f"llvm.vector.reduce.add.v{WIDTH}i64", ir.IntType(64), wide)

    return types.int64(lanes), emit


@_operation
def bitmask(_: Any, truths: Any) -> Any:
    """An integer with a bit for each true lane."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(truths), emit


@_operation
def lowest_bit(_: Any, mask: Any) -> Any:
    """The position of the lowest set bit of a non-zero integer."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.cttz(values[0], cgutils.true_bit)
