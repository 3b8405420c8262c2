"""The C for each instruction that computes a value, by the PTX ISA's definitions."""

_SIGNS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "rem": "%"}
_LOGIC = {"and": "&", "or": "|", "xor": "^"}
_ORDER = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_ORDER |= {"lo": "<", "ls": "<=", "hi": ">", "hs": ">="}
_WHOLE = {"rni": "nearbyint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
_FUNCTIONS = {"abs": "fabs", "sqrt": "sqrt", "min": "fmin", "max": "fmax", "fma": "fma"}
_FUNCTIONS |= {"ex2": "exp2", "lg2": "log2"}


def compare(i):
    a, b = i.get(1), i.get(2)
    test = i.has(*_ORDER, *(f"{name}u" for name in _ORDER), "nan", "num")
    either = f"__builtin_isunordered({a},{b})"
    if test in ("nan", "num"):
        value = "!" * (test == "num") + either
    else:
        value = f"{a}{_ORDER[test[:2]]}{b}"
        if i.floating and (test == "ne" or len(test) == 3):
            value = f"!{either}&&{value}" if test == "ne" else f"{either}||{value}"
    return i.put(value, "pred")


def convert(i):
    target, source = i.types
    value = i.get(1, source)
    i.has("rn")
    if whole := i.has(*_WHOLE):
        value = f"__builtin_{_WHOLE[whole]}({value})"
    if target[0] == "f" and i.has("sat"):
        value = f"__builtin_fmin(__builtin_fmax({value},0),1)"
    return i.put(f"clamped_{target}({value})" if source[0] == "f" != target[0] else value, target)


def real(i):
    values, single = [i.get(k) for k in range(1, len(i.operands))], i.type == "f32"
    i.has("rn", "ftz")
    directed = single and i.name in ("add", "fma") and i.has("rz", "rm", "rp")
    suffix = "f" * (single and not directed)
    if i.name in ("rcp", "rsqrt"):
        # The hardware's first guess sees and gives only the high word.
        coarse = i.has("approx") and not single and "ftz" in i.modes
        cut = "f64_of(u64_of({})>>32<<32)" if coarse else "{}"
        root = f"__builtin_sqrt{suffix}" * (i.name == "rsqrt")
        return i.put(cut.format(f"1/{root}({cut.format(values[0])})"))
    if i.name in ("ex2", "lg2"):
        i.has("approx")
    if i.name in _FUNCTIONS:
        value = f"__builtin_{_FUNCTIONS[i.name]}{suffix}({','.join(values)})"
    elif i.name == "copysign":
        value = f"__builtin_copysign{suffix}({values[1]},{values[0]})"
    elif i.name == "neg":
        value = f"-{values[0]}"
    else:
        value = "(f64)" * bool(directed) + _SIGNS[i.name].join(values)
    return i.put(f"round_{directed}({value})" if directed else value)


def _with_carry(i, first, sign, second):
    """Add or subtract, with the carry that the modifiers and the name ask for."""
    total = f"{first}{sign}{second}" + f"{sign}carry" * (i.name in ("addc", "subc", "madc"))
    if not i.has("cc"):
        return i.put(total)
    return f"{{unsigned __int128 t=(unsigned __int128){total};carry=t>>{i.bits}&1;{i.put('t')}}}"


def _multiply(i):
    part, unsigned = i.has("lo", "hi", "wide"), f"u{i.bits}"
    room = "unsigned " * (i.type[0] != "s") + "__int128" if part == "hi" else "u64"
    product = f"({room}){i.get(1)}*{i.get(2)}"
    if part == "wide":
        wide = f"{i.type[0]}{2 * i.bits}"
        return i.put(product + (f"+{i.get(3, wide)}" if i.name == "mad" else ""), wide)
    product = f"({unsigned})({product}>>{i.bits * (part == 'hi')})"
    return i.put(product) if i.name == "mul" else _with_carry(i, product, "+", i.get(3, unsigned))


def _bit_field(i):
    a, size = i.get(1), i.bits
    if i.name == "bfi":
        at = i.get(3, "u8")
        mask = f"({at}>63?0:low_bits({i.get(4, 'u8')})<<{at})"
        return i.put(f"({i.get(2)}&~{mask})|((u64){a}<<({at}&63)&{mask})")
    if i.name == "bfe" and i.type[0] == "u":
        return i.put(f"{a}>>{i.get(2, 'u8')}&low_bits({i.get(3, 'u8')})")
    if i.name == "shf" and i.has("wrap"):
        both, count = f"((u64){i.get(2)}<<32|{a})", f"({i.get(3)}&31)"
        return i.put(f"{both}<<{count}>>32" if i.has("l", "r") == "l" else f"{both}>>{count}")
    zeros = f"__builtin_clzll({a})-{64 - size}"
    if i.name == "bfind" and i.type[0] == "u":
        found = zeros if i.has("shiftamt") else f"{size - 1}-({zeros})"
        return i.put(f"{a}?{found}:-1", "u32")
    counts = {"clz": f"{a}?{zeros}:{size}", "popc": f"__builtin_popcountll({a})"}
    counts |= {"brev": f"reversed({a})"} if size == 32 else {}
    return i.put(counts[i.name], "u32")


def integer(i):
    a, name = i.get(1), i.name
    if name in _LOGIC:
        return i.put(f"{a}{_LOGIC[name]}{i.get(2)}")
    if name == "not":
        return i.put(("!" if i.type == "pred" else "~") + a)
    if name in ("add", "sub", "addc", "subc"):
        return _with_carry(i, i.get(1, f"u{i.bits}"), _SIGNS[name[:3]], i.get(2, f"u{i.bits}"))
    if name in ("mul", "mad", "madc"):
        return _multiply(i)
    if name in ("div", "rem"):
        return f"if(!{i.get(2)})trap();" + i.put(f"{a}{_SIGNS[name]}{i.get(2)}")
    if name in ("min", "max"):
        return i.put(f"{a}{'<' if name == 'min' else '>'}{i.get(2)}?{a}:{i.get(2)}")
    if name in ("neg", "abs"):
        return i.put(f"-{a}" if name == "neg" else f"{a}<0?-{a}:{a}")
    if name in ("shl", "shr"):
        count, sign = i.get(2, "u32"), "<<" if name == "shl" else ">>"
        beyond = f"{a}>>{i.bits - 1}" if i.type[0] == "s" else "0"
        return i.put(f"{count}>={i.bits}?{beyond}:{a}{sign}{count}")
    if name == "prmt":
        return i.put(f"permuted({a},{i.get(2)},{i.get(3)})")
    return _bit_field(i)


def fp64_cost(i):
    """A division or a root is a routine of about nine instructions. A sign costs nothing."""
    if "f64" not in i.types:
        return 0
    if i.name in ("div", "sqrt", "rcp", "rsqrt"):
        return 0 if "ftz" in i.modes else 9
    return int(i.name in ("add", "sub", "mul", "fma", "setp", "min", "max", "cvt"))
