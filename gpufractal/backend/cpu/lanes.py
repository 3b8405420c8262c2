"""A Numba type for `WIDTH` numbers processed at once, as LLVM vectors.

The loop vectoriser gives up on minima and on loops across systems, and it leaves long chains of
dependent operations unoverlapped. A `Lanes` value spans two AVX2 registers, or one of AVX-512, and
LLVM splits it to fit any processor. Operators mix lanes with scalars, and the functions here take
either. `load` and `store` do not check bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8


class Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Lanes({element})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.element).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, WIDTH))


def _like(element: Any, *operands: Any) -> Any:
    return Lanes(element) if any(isinstance(x, Lanes) for x in operands) else element


def _element(*operands: Any) -> Any:
    """Return the element type that the operands share; lanes decide over scalars."""
    return next((x.element for x in operands if isinstance(x, Lanes)), operands[0])


def _indices(indices: Any) -> Any:
    listed = list(indices)
    return ir.Constant(ir.VectorType(ir.IntType(32), len(listed)), listed)


def _convert(context: Any, builder: Any, value: Any, source: Any, target: Any) -> Any:
    if isinstance(source, Lanes):
        return value
    if not isinstance(target, Lanes):
        return context.cast(builder, value, source, target)
    empty = ir.Constant(context.get_value_type(target), ir.Undefined)
    scalar = context.cast(builder, value, source, target.element)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, _indices([0] * WIDTH))


def _typed(result: Any, common: Any, operands: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """Return the signature and code of `emit`, applied to operands brought to type `common`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, *(_convert(context, builder, x, kind, common) for x, kind in pairs))

    return result(*operands), generate


def _register(function: Any, real: str | None, word: str | None) -> None:
    """Give lanes an operator, from the names of LLVM's instructions or its comparison symbol."""

    def typed(context: Any, a: Any, b: Any) -> Any:
        common = Lanes(_element(a, b))
        is_real = common.element == types.float64
        name = real if is_real else word
        if name is None:
            return None
        if name[0].isalpha():
            return _typed(common, common, (a, b), lambda code, x, y: getattr(code, name)(x, y))
        compare = "fcmp_ordered" if is_real else "icmp_unsigned"
        mask = Lanes(types.boolean)
        return _typed(mask, common, (a, b), lambda code, x, y: getattr(code, compare)(name, x, y))

    instruction = intrinsic(typed)

    def choose(a, b):  # type: ignore[no-untyped-def]  # Numba compares this with the lambda's
        if isinstance(a, Lanes) or isinstance(b, Lanes):
            return lambda a, b: instruction(a, b)
        return None

    overload(function, jit_options={"forceinline": True})(choose)


for _names, _real, _word in (
    (("add", "iadd"), "fadd", "add"),
    (("sub", "isub"), "fsub", "sub"),
    (("mul", "imul"), "fmul", "mul"),
    (("truediv",), "fdiv", None),
    (("and_",), None, "and_"),
    (("or_",), None, "or_"),
    (("xor",), None, "xor"),
    (("lshift",), None, "shl"),
    (("rshift",), None, "lshr"),
    (("lt",), "<", "<"),
    (("le",), "<=", "<="),
    (("gt",), ">", ">"),
    (("eq",), "==", "=="),
):
    for _name in _names:
        _register(getattr(operator, _name), _real, _word)


def _llvm(name: str, *operands: Any) -> Any:
    def emit(builder: Any, *args: Any) -> Any:
        kind = args[0].type
        suffix = f"v{WIDTH}f64" if isinstance(kind, ir.VectorType) else "f64"
        signature = ir.FunctionType(kind, [kind] * len(args))
        return builder.call(
            builder.module.declare_intrinsic(f"{name}.{suffix}", (), signature), args
        )

    common = _like(types.float64, *operands)
    return _typed(common, common, operands, emit)


def _reinterpret(x: Any, source: Any, target: Any, llvm: Any) -> Any:
    kind = ir.VectorType(llvm, WIDTH) if isinstance(x, Lanes) else llvm
    return _typed(_like(target, x), _like(source, x), (x,), lambda code, v: code.bitcast(v, kind))


def _select(context: Any, mask: Any, a: Any, b: Any) -> Any:
    common = _like(_element(a, b), mask, a, b)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x, y = (_convert(context, builder, args[i], signature.args[i], common) for i in (1, 2))
        return builder.select(args[0], x, y)

    return common(mask, a, b), generate


def _pointer(context: Any, builder: Any, signature: Any, args: Any, count: int) -> Any:
    """Point at `count` elements from a flat index of a C-contiguous array."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    first = builder.gep(array.data, [context.cast(builder, args[1], signature.args[1], types.intp)])
    element = context.get_data_type(signature.args[0].dtype)
    return builder.bitcast(first, ir.VectorType(element, count).as_pointer())


def _load(context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load(_pointer(context, builder, signature, args, WIDTH), align=4)
        narrow = array.dtype == types.float32
        return builder.fpext(value, ir.VectorType(ir.DoubleType(), WIDTH)) if narrow else value

    return (Lanes(types.float64)(array, index), generate) if array.layout == "C" else None


def _store(context: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        value = args[2]
        if array.dtype == types.float32:
            value = builder.fptrunc(value, ir.VectorType(ir.FloatType(), WIDTH))
        builder.store(value, _pointer(context, builder, signature, args, WIDTH), align=4)

    return (types.none(array, index, value), generate) if array.layout == "C" else None


def _interleave(context: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        order = [k // 2 + k % 2 * WIDTH for k in range(2 * WIDTH)]
        halves = [builder.shuffle_vector(*args, _indices(order[s : s + WIDTH])) for s in (0, WIDTH)]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(a, 2)(a, b), generate


def _deinterleave(context: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        halves = [builder.shuffle_vector(*args, _indices(range(s, 2 * WIDTH, 2))) for s in (0, 1)]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(a, 2)(a, b), generate


def _transpose(context: Any, rows: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [builder.extract_value(args[0], i) for i in range(WIDTH)]
        for bit in (1 << k for k in range(WIDTH.bit_length() - 1)):
            # Exchange this bit of the row's number with the same bit of the lane's.
            low = [WIDTH + k - bit if k & bit else k for k in range(WIDTH)]
            for i in (i for i in range(WIDTH) if not i & bit):
                pair = values[i], values[i + bit]
                values[i] = builder.shuffle_vector(*pair, _indices(low))
                values[i + bit] = builder.shuffle_vector(*pair, _indices(k + bit for k in low))
        return context.make_tuple(builder, rows, values)

    return rows(rows), generate


def _count_up(context: Any) -> Any:
    counted = ir.Constant(ir.VectorType(ir.IntType(64), WIDTH), list(range(WIDTH)))
    return Lanes(types.uint64)(), lambda *_: counted


def _total(context: Any, x: Any) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        for half in (WIDTH >> k for k in range(1, WIDTH.bit_length())):
            upper = _indices((k + half) % WIDTH for k in range(WIDTH))
            value = builder.fadd(value, builder.shuffle_vector(value, value, upper))
        return builder.extract_element(value, ir.IntType(32)(0))

    return _typed(types.float64, x, (x,), emit)


fma = intrinsic(lambda context, a, b, c: _llvm("llvm.fmuladd", a, b, c))
sqrt = intrinsic(lambda context, x: _llvm("llvm.sqrt", x))
floor = intrinsic(lambda context, x: _llvm("llvm.floor", x))
magnitude = intrinsic(lambda context, x: _llvm("llvm.fabs", x))
bits_of = intrinsic(lambda context, x: _reinterpret(x, types.float64, types.uint64, ir.IntType(64)))
from_bits = intrinsic(
    lambda context, x: _reinterpret(x, types.uint64, types.float64, ir.DoubleType())
)
spread = intrinsic(
    lambda context, x: _typed(Lanes(types.unliteral(x)), Lanes(x), (x,), lambda code, v: v)
)
"""Copy a float64 or a uint64 to every lane."""
select = intrinsic(_select)
load = intrinsic(_load)
store = intrinsic(_store)
interleave = intrinsic(_interleave)
"""Return (a0, b0, a1, b1, ...) as two values."""
deinterleave = intrinsic(_deinterleave)
"""Undo `interleave`."""
transpose = intrinsic(_transpose)
"""Transpose a tuple of `WIDTH` values."""
count_up = intrinsic(_count_up)
"""Return 0, 1, 2, ... as uint64."""
total = intrinsic(_total)
"""Add the lanes together."""
