"""Teach Numba the functions of ``lanes``, as instructions on one of LLVM's vectors."""

from typing import Any

from legged_aghf.compiled.lanes import LANES, lanes, plus, put_lanes, stretched

FUSED = ("contract",)  # LLVM may make one instruction of a product and a sum


def register_lanes(numba: Any) -> None:
    """Give Numba a type for lanes, and each function's instructions."""
    from llvmlite import ir  # comes with Numba

    types, extending, vector = numba.types, numba.extending, ir.VectorType(ir.DoubleType(), LANES)

    class LanesType(types.Type):  # type: ignore[name-defined]
        pass

    @extending.register_model(LanesType)
    class _Model(extending.models.PrimitiveModel):  # type: ignore[name-defined]
        def __init__(self, manager: Any, kind: Any) -> None:
            super().__init__(manager, kind, vector)

    own_type = LanesType("lanes")
    extending.type_callable(lanes)(lambda _: lambda values, first: own_type)
    extending.type_callable(put_lanes)(lambda _: lambda own, values, first: types.none)
    extending.type_callable(plus)(lambda _: lambda own, factor, other: own_type)
    extending.type_callable(stretched)(lambda _: lambda factor, own: own_type)

    def address(context: Any, builder: Any, kind: Any, values: Any, first: Any) -> Any:
        data = context.make_array(kind)(context, builder, values).data
        return builder.bitcast(builder.gep(data, [first]), vector.as_pointer())

    def in_every_lane(builder: Any, value: Any) -> Any:
        filled = ir.Constant(vector, ir.Undefined)
        for lane in range(LANES):
            filled = builder.insert_element(filled, value, ir.IntType(32)(lane))
        return filled

    @extending.lower_builtin(lanes, types.Array, types.Integer)
    def _lanes(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(address(context, builder, signature.args[0], *arguments), align=8)

    @extending.lower_builtin(put_lanes, LanesType, types.Array, types.Integer)
    def _put_lanes(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[0], address(context, builder, signature.args[1], *arguments[1:]), align=8)
        return context.get_dummy_value()

    @extending.lower_builtin(plus, LanesType, types.float64, LanesType)
    def _plus(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        own, factor, other = arguments
        return builder.fadd(own, builder.fmul(in_every_lane(builder, factor), other, flags=FUSED), flags=FUSED)

    @extending.lower_builtin(stretched, types.float64, LanesType)
    def _stretched(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(in_every_lane(builder, arguments[0]), arguments[1])
