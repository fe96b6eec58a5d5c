"""A few floats side by side in vector registers, for compiled code.

Numba's own vectoriser gains little on loops as short as a menu's. Lanes add, subtract and multiply with each
other and with a float, rounding exactly as floats do. LLVM splits them to fit any processor. No index is
checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.width, self.vector = width, ir.VectorType(ir.DoubleType(), width)
        super().__init__(name=f"Lanes({width})")


class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)  # type: ignore[no-untyped-call]


register_model(_Lanes)(_Model)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, lanes: _Lanes) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), lanes.vector.as_pointer())


def _is_flat(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


def _load(_: Any, array: Any, start: Any, width: Any) -> Any:
    """array.flat[start : start + width], for a constant width."""
    if not (_is_flat(array) and isinstance(width, types.IntegerLiteral)):
        return None
    lanes = _Lanes(width.literal_value)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, lanes), align=8)

    return lanes(array, types.intp, width), emit


def _store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments, lanes), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, lanes), emit) if _is_flat(array) else None


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def _spread(builder: Any, value: Any, lanes: _Lanes) -> Any:
    if value.type == lanes.vector:
        return value
    first = builder.insert_element(ir.Constant(lanes.vector, None), value, _INDEX(0))
    return _shuffled(builder, first, [0] * lanes.width)


def _maximum(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _larger(_: Any, lanes: Any, other: Any) -> Any:
    """The maximum in each lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _maximum(builder, *arguments)

    return (lanes(lanes, other), emit) if lanes == other else None


def _running_largest(_: Any, lanes: Any) -> Any:
    """In each lane, the maximum of it and those before it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        for doubling in range((lanes.width - 1).bit_length()):
            earlier = [max(lane - 2**doubling, 0) for lane in range(lanes.width)]
            vector = _maximum(builder, vector, _shuffled(builder, vector, earlier))
        return vector

    return lanes(lanes), emit


def _define(operation: Callable[..., object], instruction: str) -> None:
    def result(left: Any, right: Any) -> Any:
        kinds = {left, right} - {types.float64}
        return kinds.pop() if len(kinds) == 1 and all(isinstance(kind, _Lanes) for kind in kinds) else None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*(_spread(builder, a, signature.return_type) for a in arguments))

    type_callable(operation)(lambda _: result)
    for operands in ((_Lanes, _Lanes), (_Lanes, types.float64), (types.float64, _Lanes)):
        lower_builtin(operation, *operands)(emit)  # type: ignore[no-untyped-call]


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
load: Any = intrinsic(prefer_literal=True)(_load)
store: Any = intrinsic(_store)
larger: Any = intrinsic(_larger)
running_largest: Any = intrinsic(_running_largest)
