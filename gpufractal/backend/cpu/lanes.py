"""A Numba type for `WIDTH` numbers processed at once, as LLVM vectors.

The loop vectoriser gives up on minima and on loops across systems, and it leaves long chains of
dependent operations unoverlapped. A `Lanes` value spans two AVX2 registers, or one of AVX-512, and
LLVM splits it to fit any processor. Operators mix lanes with scalars, and the functions here take
either. `load` and `store` do not check bounds.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

WIDTH = 8
WIDE = 4 * WIDTH
"""Lanes for a long chain of dependent operations, of which four then overlap."""
AVX512 = "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2]

Pointer: TypeAlias = Any
"""From `start_of`. Indexing one costs no test of sign, and compiles far sooner than an array."""


class Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any, width: int = WIDTH) -> None:
        self.element, self.width = element, width
        super().__init__(f"Lanes({element} x {width})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.element).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


def _like(element: Any, *operands: Any) -> Any:
    return next((Lanes(element, x.width) for x in operands if isinstance(x, Lanes)), element)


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
    return builder.shuffle_vector(first, empty, _indices([0] * target.width))


def _typed(result: Any, common: Any, operands: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """Return the signature and code of `emit`, applied to operands brought to type `common`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, *(_convert(context, builder, x, kind, common) for x, kind in pairs))

    return result(*operands), generate


def _register(function: Any, real: str | None, word: str | None) -> None:
    """Give lanes an operator, from the names of LLVM's instructions or its comparison symbol."""

    def typed(context: Any, a: Any, b: Any) -> Any:
        common = _like(_element(a, b), a, b)
        is_real = common.element == types.float64
        name = real if is_real else word
        if name is None:
            return None
        if name[0].isalpha():
            return _typed(common, common, (a, b), lambda code, x, y: getattr(code, name)(x, y))
        compare = "fcmp_ordered" if is_real else "icmp_unsigned"
        mask = _like(types.boolean, common)
        return _typed(mask, common, (a, b), lambda code, x, y: getattr(code, compare)(name, x, y))

    # An overload would compile a function for each pair of types, which takes far longer.
    class Template(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, args: Any, keywords: Any) -> Any:
            if len(args) != 2 or not any(isinstance(x, Lanes) for x in args):
                return None
            found = typed(None, *map(types.unliteral, args))
            return found and found[0]

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return typed(None, *signature.args)[1](context, builder, signature, args)

    infer_global(function)(Template)
    for pair in (
        (Lanes, Lanes),
        (Lanes, types.Number),
        (types.Number, Lanes),
        (Lanes, types.Boolean),
    ):
        lower_builtin(function, *pair)(lower)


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
        suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
        signature = ir.FunctionType(kind, [kind] * len(args))
        return builder.call(
            builder.module.declare_intrinsic(f"{name}.{suffix}", (), signature), args
        )

    common = _like(types.float64, *operands)
    return _typed(common, common, operands, emit)


def _reinterpret(x: Any, source: Any, target: Any, llvm: Any) -> Any:
    kind = ir.VectorType(llvm, x.width) if isinstance(x, Lanes) else llvm
    return _typed(_like(target, x), _like(source, x), (x,), lambda code, v: code.bitcast(v, kind))


def _select(context: Any, mask: Any, a: Any, b: Any) -> Any:
    common = _like(_element(a, b), mask, a, b)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x, y = (_convert(context, builder, args[i], signature.args[i], common) for i in (1, 2))
        return builder.select(args[0], x, y)

    return common(mask, a, b), generate


def _leave_loops_alone(builder: Any) -> None:
    """Code on pointers is vectorised by hand, and unrolling it too makes it slow to compile."""
    builder.function.attributes.add("optsize")


def _pointer(context: Any, builder: Any, signature: Any, args: Any, count: int) -> Any:
    """Point at `count` elements from a flat index of a C-contiguous array, or of a pointer."""
    data = args[0]
    if isinstance(signature.args[0], types.CPointer):
        _leave_loops_alone(builder)
    else:
        data = context.make_array(signature.args[0])(context, builder, data).data
    first = builder.gep(data, [context.cast(builder, args[1], signature.args[1], types.intp)])
    element = context.get_data_type(signature.args[0].dtype)
    return builder.bitcast(first, ir.VectorType(element, count).as_pointer())


def _load(context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load(_pointer(context, builder, signature, args, WIDTH), align=4)
        narrow = array.dtype == types.float32
        return builder.fpext(value, ir.VectorType(ir.DoubleType(), WIDTH)) if narrow else value

    return (
        (Lanes(types.float64)(array, index), generate)
        if getattr(array, "layout", "C") == "C"
        else None
    )


def _store(context: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        value, width = args[2], args[2].type.count
        if array.dtype == types.float32:
            value = builder.fptrunc(value, ir.VectorType(ir.FloatType(), width))
        builder.store(value, _pointer(context, builder, signature, args, width), align=4)

    return (
        (types.none(array, index, value), generate)
        if getattr(array, "layout", "C") == "C"
        else None
    )


def _load_wide(context: Any, pointer: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args, WIDE), align=8)

    return Lanes(types.float64, WIDE)(pointer, index), generate


def _start_of(context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _leave_loops_alone(builder)
        pointer = _pointer(context, builder, signature, args, 1)
        return builder.bitcast(pointer, context.get_value_type(signature.return_type))

    whole = getattr(array, "layout", "C") == "C"
    return (types.CPointer(array.dtype)(array, index), generate) if whole else None


def _call(
    context: Any, address: Any, a: Any, b: Any, c: Any, d: Any, n: Any, x: Any, k: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in args[1:]])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])

    return types.none(address, a, b, c, d, types.int64, types.float64, types.int64), generate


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


def _estimate_inverse_root(context: Any, x: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        eight, byte = ir.VectorType(ir.DoubleType(), 8), ir.IntType(8)
        kind = ir.FunctionType(eight, [eight, eight, byte])
        estimate = builder.module.declare_intrinsic("llvm.x86.avx512.rsqrt14.pd.512", (), kind)
        parts = [
            builder.shuffle_vector(args[0], args[0], _indices(range(at, at + 8)))
            for at in range(0, x.width, 8)
        ]
        parts = [builder.call(estimate, [part, part, byte(255)]) for part in parts]
        while len(parts) > 1:
            both = _indices(range(2 * parts[0].type.count))
            parts = [
                builder.shuffle_vector(*parts[k : k + 2], both) for k in range(0, len(parts), 2)
            ]
        return parts[0]

    return x(x), generate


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
negative = intrinsic(lambda context, x: _typed(x, x, (x,), lambda code, v: code.fneg(v)))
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
estimate_inverse_root = intrinsic(_estimate_inverse_root)
"""To 14 bits, and only with `AVX512`."""
load_wide = intrinsic(_load_wide)
start_of = intrinsic(_start_of)
"""Point at a flat index of an array, or further on from a pointer."""
call = intrinsic(_call)
"""Call the address of a `jit.routine`."""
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
