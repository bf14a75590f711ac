"""Teach Numba the functions of ``lanes``, as instructions on one of LLVM's vectors. Importing this needs Numba."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from legged_aghf.compiled.lanes import LANES, lanes, plus, put_lanes, stretched

_VECTOR, _FUSED = ir.VectorType(ir.DoubleType(), LANES), ("contract",)


class LanesType(types.Type):
    """Numba's type of such a value."""


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = LanesType("lanes")
type_callable(lanes)(lambda _: lambda values, first: _LANES)
type_callable(put_lanes)(lambda _: lambda own, values, first: types.none)
type_callable(plus)(lambda _: lambda own, factor, other: _LANES)
type_callable(stretched)(lambda _: lambda factor, own: _LANES)


def _address(context: Any, builder: Any, kind: Any, values: Any, first: Any) -> Any:
    data = context.make_array(kind)(context, builder, values).data
    return builder.bitcast(builder.gep(data, [first]), _VECTOR.as_pointer())


def _in_every_lane(builder: Any, value: Any) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for lane in range(LANES):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


@lower_builtin(lanes, types.Array, types.Integer)
def _lanes(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, signature.args[0], *arguments), align=8)


@lower_builtin(put_lanes, LanesType, types.Array, types.Integer)
def _put_lanes(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[0], _address(context, builder, signature.args[1], *arguments[1:]), align=8)
    return context.get_dummy_value()


@lower_builtin(plus, LanesType, types.float64, LanesType)
def _plus(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    own, factor, other = arguments
    return builder.fadd(own, builder.fmul(_in_every_lane(builder, factor), other, flags=_FUSED), flags=_FUSED)


@lower_builtin(stretched, types.float64, LanesType)
def _stretched(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.fmul(_in_every_lane(builder, arguments[0]), arguments[1])
