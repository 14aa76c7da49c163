"""Calling a kernel through its address, so that the caller is compiled once for all callees."""

from typing import Any

from numba import types
from numba.extending import intrinsic


def address_of(kernel: Any, argument_types: tuple[types.Type, ...]) -> int:
    """Load or compile a kernel that returns a truth value, and find its machine code."""
    kernel.compile(argument_types)
    compiled = kernel.overloads[argument_types]
    if compiled.signature.return_type != types.boolean:
        raise TypeError(f"{kernel.__name__} must return True or False")
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def _call_at(_: Any, address: Any, arguments: Any) -> Any:
    """Call the kernel at an address with a tuple. No types are checked; a bundle may be given by address."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        convention, kinds = context.call_conv, list(arguments)
        function = builder.inttoptr(
            values[0], convention.get_function_type(types.boolean, kinds).as_pointer()
        )
        given = [builder.extract_value(values[1], index) for index in range(len(kinds))]
        status, result = convention.call_function(builder, function, types.boolean, kinds, given)
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return result

    return types.boolean(types.int64, arguments), emit


call_at: Any = intrinsic(_call_at)
