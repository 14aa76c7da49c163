"""Named groups of arrays and numbers that kernels take as a single pointer.

numba passes a named tuple as all the words of all its arrays, in every call. With dozens of tables that
costs more than a move, and doubles the time to compile. A `Bundle` reads the same in a kernel.
"""

import dataclasses
import hashlib
from typing import Any

import numpy as np
from llvmlite import ir
from numba import typeof, types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, unbox

_WORD = ir.IntType(64)


class BundleType(types.Type):
    def __init__(self, name: str, members: dict[str, tuple[types.Type, int]]) -> None:
        """`members` gives each name's type and its first word."""
        super().__init__(f"{name}_{hashlib.sha256(repr(members).encode()).hexdigest()[:12]}")
        self.members = members


class Bundle:
    """Base of a frozen dataclass whose fields are C-contiguous arrays, bundles, floats and integers."""

    def __post_init__(self) -> None:
        members, words = {}, list[int]()
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            value, first_word = getattr(self, field.name), len(words)
            if isinstance(value, np.ndarray):
                if not value.flags.c_contiguous:
                    raise ValueError(f"{type(self).__name__}.{field.name} is not C-contiguous")
                kind = typeof(value)
                words += [value.ctypes.data, *value.shape]
            elif isinstance(value, Bundle):
                kind = typeof(value)
                words.append(value.address)
            else:
                kind = types.float64 if isinstance(value, float) else types.int64
                words.append(int(np.array(value, str(kind)).view(np.int64)))
            members[field.name] = kind, first_word
        memory = np.array(words, np.int64)
        bundle_type = BundleType(type(self).__name__, members)
        vars(self).update(_memory=memory, _address=memory.ctypes.data, _numba_type_=bundle_type)

    @property
    def address(self) -> int:
        return vars(self)["_address"]

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy must point at its own arrays.
        return type(self), tuple(getattr(self, name) for name in vars(self)["_numba_type_"].members)


@register_model(BundleType)
class _BundleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, bundle: BundleType) -> None:
        super().__init__(manager, bundle, _WORD.as_pointer())


@unbox(BundleType)
def _unbox(bundle: BundleType, instance: Any, c: Any) -> NativeValue:
    address = c.pyapi.object_getattr_string(instance, "_address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Members(AttributeTemplate):
    key = BundleType

    def generic_resolve(self, bundle: BundleType, name: str) -> Any:  # type: ignore[override]
        return bundle.members[name][0] if name in bundle.members else None


@lower_getattr_generic(BundleType)
def _member(context: Any, builder: Any, bundle: BundleType, pointer: Any, name: str) -> Any:
    kind, first_word = bundle.members[name]

    def word(number: int, wanted: ir.Type) -> Any:
        address = builder.bitcast(builder.gep(pointer, [_WORD(first_word + number)]), wanted.as_pointer())
        value = builder.load(address)
        # A bundle never changes, so LLVM may move its loads out of loops.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if not isinstance(kind, types.Array):
        return word(0, context.get_value_type(kind))
    array, element = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
    size = _WORD(context.get_abi_sizeof(element))
    shape, strides = [word(1 + axis, _WORD) for axis in range(kind.ndim)], [size]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    data = word(0, element.as_pointer())
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()
