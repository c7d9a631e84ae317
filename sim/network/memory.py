"""Two things that numba lacks for reaching memory quickly. Neither changes a result."""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
)

from stopline.sim.jit import Records

Arrays = TypeVar("Arrays")

_CACHE_LINE = 64


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask the processor to load a record of an array into its cache. Any index is safe."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        size, byte, number = array.dtype.size, ir.IntType(8).as_pointer(), ir.IntType(32)
        data = context.make_array(array)(context, builder, arguments[0]).data
        record = builder.bitcast(builder.gep(data, [arguments[1]]), byte)
        kind = ir.FunctionType(ir.VoidType(), [byte, number, number, number])
        fetch = builder.module.declare_intrinsic("llvm.prefetch", [byte], kind)
        for offset in (*range(0, size, _CACHE_LINE), size - 1):
            read, keep, is_data = number(0), number(3), number(1)
            builder.call(fetch, [builder.gep(record, [number(offset)]), read, keep, is_data])

    return types.void(array, types.int64), emit


prefetch: Callable[[Records[Any], int], None] = intrinsic(_prefetch)


def _by_address(_: Any, arrays: Any) -> Any:
    """Return a named tuple of arrays in a form that is quick to pass on and to index.

    Numba passes a tuple by value, as seven words for each array, and tests each index for being
    negative. This form is one pointer, and a negative index does NOT count from the end.
    """

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Address(arrays)(arrays), emit


by_address: Callable[[Arrays], Arrays] = intrinsic(_by_address)


class _Address(types.Type):  # type: ignore[misc]
    """Numba's type for the address of a named tuple of arrays, or of more such tuples."""

    def __init__(self, arrays: Any) -> None:
        self.arrays = arrays
        super().__init__(f"{arrays.instance_class.__name__}@{arrays._code}")


class _ForwardArray(types.Array):  # type: ignore[misc]
    """Numba's type for an array that is only indexed from its start."""


register_model(_ForwardArray)(models.ArrayModel)


@register_model(_Address)
class _AddressModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, address: _Address) -> None:
        super().__init__(manager, address, manager[address.arrays].get_value_type().as_pointer())


@infer_getattr
class _Members(AttributeTemplate):  # type: ignore[misc]
    key = _Address

    def generic_resolve(self, address: _Address, name: str) -> Any:
        member = address.arrays[address.arrays.fields.index(name)]
        if isinstance(member, types.Array):
            return _ForwardArray(member.dtype, member.ndim, member.layout, name=f"forward {member}")
        return _Address(member)


@lower_getattr_generic(_Address)  # type: ignore[untyped-decorator]
def _member(context: Any, builder: Any, address: _Address, pointer: Any, name: str) -> Any:
    at = address.arrays.fields.index(name)
    member = cgutils.gep_inbounds(builder, pointer, 0, at)
    return builder.load(member) if isinstance(address.arrays[at], types.Array) else member


@lower_builtin(operator.getitem, _ForwardArray, types.Integer)  # type: ignore[untyped-decorator]
@lower_builtin(operator.getitem, _ForwardArray, types.BaseTuple)  # type: ignore[untyped-decorator]
def _item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Index as numba does any other array, but with unsigned numbers."""
    (array, index), (data, at) = signature.args, arguments
    is_tuple = isinstance(index, types.BaseTuple)
    unsigned = types.UniTuple(types.uintp, len(index)) if is_tuple else types.uintp
    item = context.get_function(operator.getitem, signature.return_type(array.copy(), unsigned))
    return item(builder, (data, context.cast(builder, at, index, unsigned)))
