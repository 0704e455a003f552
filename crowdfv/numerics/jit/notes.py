"""A compiled function's call, written into an array of integers so that other compiled code can make it.

To call a function by name would take in its code, and compile that again for each set of types. A note holds
bare addresses, so whoever made the call must keep its arguments alive.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from crowdfv.numerics.jit.lanes import NOTE
from crowdfv.numerics.jit.vectors import INT64, intrinsic

# A note starts with the address of such a function. It takes the note, and the first three arguments anew.
_CALLER = ir.FunctionType(ir.VoidType(), [INT64.as_pointer(), INT64, INT64, INT64])


@intrinsic
def write_call(typing: Any, note: Any) -> Any:
    """Write down the call of the function that calls this. It takes three integers, and then the note.

    When it is called from the note, it is given an empty one.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function = builder.function
        given = context.call_conv.get_arguments(function)
        layout = ir.LiteralStructType([_CALLER.as_pointer(), *(argument.type for argument in given[3:])])
        if context.get_abi_sizeof(layout) > 8 * NOTE:
            raise TypeError("The arguments do not fit into a note.")
        length = len(context.get_arg_packer([note]).argument_types)
        kept = [*(argument.type(None) for argument in given[3 : 3 + length]), *given[3 + length :]]
        place = builder.bitcast(context.make_array(note)(context, builder, args[0]).data, layout.as_pointer())
        for field, value in enumerate([_caller_of(function, layout, len(given)), *kept]):
            builder.store(value, cgutils.gep_inbounds(builder, place, 0, field))

    return types.none(note), lower


@intrinsic
def call_noted(typing: Any, note: Any, first: Any, second: Any, third: Any) -> Any:
    """Make the call in a note, with these as its first three arguments."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(note)(context, builder, args[0]).data
        caller = builder.load(builder.bitcast(data, _CALLER.as_pointer().as_pointer()))
        builder.call(caller, [data, *args[1:]])

    return types.none(note, *[types.int64] * 3), lower


def _caller_of(function: Any, layout: Any, count: int) -> Any:
    """Numba's functions take places for their result and their error, before the `count` arguments."""
    caller = ir.Function(function.module, _CALLER, f"{function.name}.from_note")
    caller.linkage, builder = "internal", ir.IRBuilder(caller.append_basic_block())
    place = builder.bitcast(caller.args[0], layout.as_pointer())
    outcomes = [builder.alloca(argument.type.pointee) for argument in function.args[:-count]]
    kept = [builder.load(cgutils.gep_inbounds(builder, place, 0, field)) for field in range(1, len(layout))]
    builder.call(function, [*outcomes, *caller.args[1:], *kept], attrs=("noinline",))
    builder.ret_void()
    return caller
