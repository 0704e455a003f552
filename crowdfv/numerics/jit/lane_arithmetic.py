"""What the body of a loop under `compiled.in_lanes` can do with what it reads, and with numbers.

`+ - * /`, comparisons and `&`; `min` and `max` of two; `abs`; `sqrt`, `floor` and `copysign` of `math`; and
`where` in place of `if`.
"""

import itertools
import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

from crowdfv.numerics.jit.lanes import WIDTH


def where(condition: Any, a: Any, b: Any) -> Any:
    """`a if condition else b`, lane by lane."""
    return a if condition else b


def index(x: Any) -> Any:
    """A float from 0 to 2**31, rounded down to an index."""
    return np.uint32(x)


@extending.overload(where, strict=False)
def _where(condition: Any, a: Any, b: Any) -> Any:
    return where if isinstance(condition, types.Boolean) else None


@extending.overload(index, strict=False)
def _index(x: Any) -> Any:
    return index if isinstance(x, types.Number) else None


def define_for_vectors() -> None:
    """Teach Numba all this for `vectors.Lanes`. Numbers and arrays keep their own rules."""
    for name, code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        _define(getattr(operator, name), 2, getattr(ir.IRBuilder, code))
        _define(getattr(operator, f"i{name}"), 2, getattr(ir.IRBuilder, code))
    for name, code in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
        _define(getattr(operator, name), 2, partial(_compare, code), types.boolean)
    _define(operator.and_, 2, ir.IRBuilder.and_, types.boolean)
    _define(operator.neg, 1, ir.IRBuilder.fneg)
    _define(min, 2, partial(_choose, "<"))
    _define(max, 2, partial(_choose, ">"))
    _define(abs, 1, partial(_call, "fabs"))
    _define(math.sqrt, 1, partial(_call, "sqrt"))
    _define(math.floor, 1, partial(_call, "floor"))
    _define(math.copysign, 2, partial(_call, "copysign"))
    _define(where, 3, ir.IRBuilder.select, None)
    _define(
        index,
        1,
        lambda builder, x: builder.fptosi(x, ir.VectorType(ir.IntType(32), x.type.count)),
        types.uint32,
    )


def _define(function: Any, arity: int, emit: Callable[..., Any], dtype: Any = types.float64) -> None:
    """Teach Numba a function of lanes and numbers, whose code `emit(builder, *vectors)` writes.

    The result has the `dtype`, or else that of the last argument if that is lanes, or else is a float.
    """
    from crowdfv.numerics.jit.vectors import Lanes, join

    def result(*kinds: Any) -> Any:
        found = dtype or getattr(kinds[-1], "dtype", types.float64)
        return Lanes(found) if any(isinstance(kind, Lanes) for kind in kinds) else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def vector(kind: Any, value: Any) -> Any:
            if isinstance(kind, Lanes):
                return value
            return join(builder, [context.cast(builder, value, kind, types.float64)] * WIDTH)

        return emit(builder, *map(vector, signature.args, args))

    # Numba reads the arguments' names off the typer.
    typers: Any = [lambda a: result(a), lambda a, b: result(a, b), lambda a, b, c: result(a, b, c)]
    extending.type_callable(function)(lambda context: typers[arity - 1])
    for kinds in itertools.product([Lanes, types.Number], repeat=arity):
        if Lanes in kinds:
            extending.lower_builtin(function, *kinds)(lower)


def _call(name: str, builder: Any, *vectors: Any) -> Any:
    kind = vectors[0].type
    signature, full_name = ir.FunctionType(kind, [kind] * len(vectors)), f"llvm.{name}.v{kind.count}f64"
    function = builder.module.globals.get(full_name) or ir.Function(builder.module, signature, full_name)
    return builder.call(function, vectors)


def _compare(sign: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered(sign, a, b)


def _choose(sign: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.select(_compare(sign, builder, b, a), b, a)
