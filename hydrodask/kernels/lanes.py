"""Eight doubles as one Numba value, so that a kernel does eight problems for the price of one.

LLVM maps the vector onto whatever SIMD the processor has. These functions exist only inside
kernels. A table of lanes is a C-ordered (row, WIDTH) array of float64. `load` reads one row of a
table, `store` writes one, and `broadcast` puts the same number in every lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing import Signature
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
_Intrinsic = tuple[Signature, Callable[..., ir.Value]]
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_LanesType: Any = type("_LanesType", (types.Type,), {"__module__": __name__})
_LANES = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _vector(context: Any, builder: Any, value: Any, kind: Any) -> ir.Value:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
    data = context.data_model_manager[signature.args[0]].get(builder, arguments[0], "data")
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(
        builder.gep(data, [builder.mul(row, row.type(WIDTH))]), _VECTOR.as_pointer()
    )


def _load(_: Any, table: Any, row: Any) -> _Intrinsic:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        return builder.load(_address(context, builder, signature, arguments), align=8, typ=_VECTOR)

    return _LANES(table, types.unliteral(row)), build


def _store(_: Any, table: Any, row: Any, value: Any) -> _Intrinsic:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        vector = _vector(context, builder, arguments[2], signature.args[2])
        builder.store(vector, _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(table, types.unliteral(row), value), build


def _broadcast(_: Any, number: Any) -> _Intrinsic:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        return _vector(context, builder, arguments[0], signature.args[0])

    return _LANES(number), build


def _define(operators: tuple[Callable[..., Any], ...], instruction: str) -> None:
    """Give lanes an operator as one LLVM instruction. An `overload` would compile a function."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
        pair = (
            _vector(context, builder, *each) for each in zip(arguments, signature.args, strict=True)
        )
        return getattr(builder, instruction)(*pair, flags=("contract",))

    for each in operators:
        type_callable(each)(lambda _: lambda a, b: _LANES if _LANES in (a, b) else None)
        for kinds in ((_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)):
            lower_builtin(each, *kinds)(build)


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
broadcast: Any = intrinsic(_broadcast)
_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv,), "fdiv")
