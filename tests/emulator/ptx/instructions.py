"""The C for each instruction that moves data, branches or meets other threads."""

from tests.emulator.ptx import arithmetic
from tests.emulator.ptx.operands import c_type, identifier, items


class UnknownInstructionError(NotImplementedError):
    pass


def _access(i):
    write = i.name == "st"
    where, values = i.operands if write else i.operands[::-1]
    base, _, offset = where.strip("[]").partition("+")
    values, space = items(values.strip("{}")), i.has("global", "shared", "local", "param", "const")
    i.has("nc", "v2", "v4", "volatile")
    address, size = f"{i.get(base, 'u64')}+{offset or 0}", len(values) * i.bits // 8
    code = f"u64 a=context.shared+(u32)({address});" if space == "shared" else f"u64 a={address};"
    if space in ("global", "shared", None):
        code += f"if(context.checking)watch(a,{size},{int(write)},{(space or 'generic').upper()});"
    if space in ("global", None):
        code += f"bytes+={size}*({'1' if space else 'a-context.shared>>18!=0'});"
    for k, value in enumerate(values):
        cell = f"(({c_type(i.type)}*)a)[{k}]"
        code += f"{cell}={i.get(value)};" if write else i.put(cell, target=value)
    return f"{{{code}}}"


def _move(i):
    target, source = i.operands
    if "{" not in target + source:
        return i.put(i.get(1))
    parts = items((target if "{" in target else source).strip("{}"))
    size = i.bits // len(parts)
    if "{" in source:
        return i.put(
            "|".join(f"(u64){i.get(p, f'u{size}')}<<{k * size}" for k, p in enumerate(parts))
        )
    return "".join(i.put(f"{i.get(1)}>>{k * size}", f"u{size}", p) for k, p in enumerate(parts))


def _address(i):
    shift = ("-" if i.has("to") else "+") + "context.shared"
    return i.put(i.get(1) + shift * (i.has("global", "local", "const", "shared") == "shared"))


def _barrier(i):
    if i.has("sync") and i.has("warp"):
        return f"warp_barrier({i.get(0, 'u32')});"
    return {("0",): "block_barrier();"}[tuple(i.operands)]


def _shuffle(i):
    value, _, inside = i.operands[0].partition("|")
    mode = i.has("sync") and i.has("up", "down", "bfly", "idx").upper()
    call = f"u64 t=shuffle({mode},{','.join(map(i.get, range(1, 5)))});"
    return f"{{{call}{i.put('t', target=value)}{i.put('t>>32', 'pred', inside or '_')}}}"


def _vote(i):
    test = (
        i.has("sync") and {"all": "==~0u", "any": "", "ballot": ""}[i.has("all", "any", "ballot")]
    )
    return i.put(f"ballot({i.get(1, 'pred')},{i.get(2, 'u32')}){test}")


def _call(i):
    (function,) = (operand for operand in i.operands if operand[0] != "(")
    names = [name for part in i.operands if part[0] == "(" for name in items(part.strip("() "))]
    return f"{identifier(function)}((void*[]){{{','.join(map(identifier, names))}}});"


def _switch(i):
    cases = enumerate(i.scope.tables[i.has("idx") and i.operands[1]])
    body = "".join(f"case {k}:goto {identifier(label)};" for k, label in cases)
    return f"switch({i.get(0, 'u32')}){{{body}default:trap();}}"


_RULES = {
    "ld": _access,
    "st": _access,
    "mov": _move,
    "cvta": _address,
    "bar": _barrier,
    "barrier": _barrier,
    "shfl": _shuffle,
    "vote": _vote,
    "call": _call,
    "brx": _switch,
    "bra": lambda i: f"goto {identifier(i.operands[0])};",
    "ret": lambda i: "goto done;",
    "trap": lambda i: "trap();",
    "selp": lambda i: i.put(f"{i.get(3, 'pred')}?{i.get(1)}:{i.get(2)}"),
    "setp": arithmetic.compare,
    "cvt": arithmetic.convert,
}


def translate(i):
    rule = _RULES.get(i.name, arithmetic.real if i.floating else arithmetic.integer)
    i.has("uni")
    try:
        code = rule(i)
    except (LookupError, TypeError, ValueError) as error:
        raise UnknownInstructionError(f"{i.opcode} {', '.join(i.operands)}") from error
    if i.unread:
        raise UnknownInstructionError(f"{i.opcode}: no rule for .{i.unread.pop()}")
    if cost := arithmetic.fp64_cost(i):
        code += f"fp64+={cost};"
    return f"if({i.get(i.guard, 'pred')}){{{code}}}" if i.guard else code
