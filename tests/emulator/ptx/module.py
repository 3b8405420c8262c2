"""A PTX module with one entry, as a C file: its variables, functions and statements."""

import re
import struct

from tests.emulator.ptx.instructions import UnknownInstructionError, translate
from tests.emulator.ptx.operands import Instruction, Scope, c_type, identifier, items

_VARIABLE = re.compile(
    r"(\.extern )?\.(shared|global|const) \.align \d+ \.[a-z](\d+) ([\w$]+)(?:\[(\d*)\])?"
    r"(?: = \{?([^;}]*)\}?)?;"
)
_FUNCTION = re.compile(
    r"\.(entry|func)\s*(\([^)]*\))?\s*([\w$]+)\s*(\([^)]*\))[^{;]*\{(.*?)\n\}\n", re.S
)
_STATEMENT = re.compile(r"\s*([{}]|[\w$]+:(?!:)|[^;]+;)")
_TABLE = re.compile(r"([\w$]+):\s*\.branchtargets([^;]*);")


def _initial(text, size):
    number = int(text[2:], 16) if text[:2] in ("0d", "0f") else int(text, 0)
    return struct.pack("<Q", number % 2**64)[:size]


def _variables(ptx):
    """Return each variable's address, the bytes of the constants, and the size of the shared."""
    symbols, constants, shared = {}, b"", 0
    for external, space, bits, name, count, values in _VARIABLE.findall(ptx):
        size = int(bits) // 8
        room = -(-size * int(count or 1) // 16) * 16
        if external:
            symbols[name] = "context.dynamic"
        elif space == "shared":
            symbols[name], shared = str(shared), shared + room
        else:
            symbols[name] = f"(u64)constants+{len(constants)}"
            constants += b"".join(_initial(v, size) for v in items(values)).ljust(room, b"\0")
    return symbols, constants.ljust(16, b"\0"), shared


def _declaration(text, scope):
    if found := re.fullmatch(r"\.reg ?\.(\w+) (.*)", text):
        names = []
        for item in items(found[2]):
            stem, _, count = item.rstrip(">").partition("<")
            names += [f"{stem}{k}" for k in range(int(count))] if count else [stem]
        scope.registers |= dict.fromkeys(names, c_type(found[1]))
        return f"{c_type(found[1])} {','.join(map(identifier, names))};"
    if found := re.fullmatch(r"\.(?:local|param) .* ([\w$]+)(?:\[(\d+)\])?", text):
        scope.symbols[found[1]] = f"(u64){identifier(found[1])}"
        return f"_Alignas(16) char {identifier(found[1])}[{found[2] or 8}];"
    if text.startswith((".shared", ".pragma")):
        return ""
    raise UnknownInstructionError(text)


def _body(text, scope):
    scope.tables = {name: items(labels) for name, labels in _TABLE.findall(text)}
    statements = [
        " ".join(s.split()).rstrip("; ") for s in _STATEMENT.findall(_TABLE.sub("", text))
    ]
    for statement in statements:
        if found := re.match(r"(?:@\S+ )?([a-z]\S*) (\{.*?\}|[^,]*)", statement):
            scope.subnormal.update(() if ".ftz" in found[1] else re.findall(r"[%\w]+", found[2]))
    for statement in statements:
        if statement in ("{", "}") or statement.endswith(":"):
            yield f"{identifier(statement)};"
        elif statement[0] == ".":
            yield _declaration(statement, scope)
        else:
            yield translate(Instruction(statement, scope))


def to_c(ptx):
    """The file exports `entry`, `constants`, and the `sizes` of those and of its shared memory."""
    ptx = re.sub(r"//.*", "", ptx)
    symbols, constants, shared = _variables(ptx)
    heads = [
        f"_Alignas(16) u8 constants[]={{{','.join(map(str, constants))}}};",
        f"u64 sizes[]={{{len(constants)},{shared}}};",
    ]
    bodies = []
    for kind, results, name, parameters, text in _FUNCTION.findall(ptx):
        head = (
            "void entry(void** p)"
            if kind == "entry"
            else f"static void {identifier(name)}(void** p)"
        )
        names = re.findall(r"([\w$]+)(?:\[\d+\])?\s*[,)]", results + parameters)
        scope = Scope(symbols | {name: f"(u64)p[{k}]" for k, name in enumerate(names)})
        heads.append(f"{head};")
        bodies += [f"{head}{{u64 bytes=0,fp64=0,carry=0;", *_body(text, scope)]
        bodies.append("done:context.bytes+=bytes,context.fp64+=fp64;}")
    return "\n".join([*heads, *bodies, ""])
