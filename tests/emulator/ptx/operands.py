"""One PTX instruction, and its operands as C expressions."""

import re
from dataclasses import dataclass, field

_SPECIAL = {f"%{name}.x": f"context.{name}" for name in ("tid", "ntid", "ctaid", "nctaid")}
_SPECIAL["%laneid"] = "context.tid % 32"
_TYPE = re.compile(r"[bus](8|16|32|64)|f(32|64)|pred")


def identifier(name):
    return name.replace("%", "r_").replace("$", "d_")


def c_type(kind):
    return "u32" if kind == "pred" else kind.replace("b", "u")


def items(text):
    """Split at the commas that are in no brackets."""
    return [item.strip() for item in re.findall(r"(?:[({][^)}]*[)}]|[^,])+", text)]


@dataclass
class Scope:
    symbols: dict
    """The address of each variable."""
    registers: dict = field(default_factory=dict)
    """The C type of each."""
    tables: dict = field(default_factory=dict)
    """The targets of each indirect branch."""
    subnormal: set = field(default_factory=set)
    """The registers that some instruction sets without flushing."""


class Instruction:
    def __init__(self, text, scope):
        guard, self.opcode, rest = re.fullmatch(r"(?:@(\S+) )?([\w.:]+) ?(.*)", text).groups()
        self.name, *parts = self.opcode.split(".")
        self.types = [part for part in parts if _TYPE.fullmatch(part)]
        self.modes = [part for part in parts if part not in self.types]
        self.type = self.types[-1] if self.types else None
        self.operands, self.scope, self.guard = items(rest), scope, guard
        self.unread = set(self.modes)

    @property
    def bits(self):
        return int(self.type[1:])

    @property
    def floating(self):
        return self.type in ("f32", "f64")

    def has(self, *modes):
        """Return the first of these modifiers that is present. One never asked for is an error."""
        self.unread -= set(modes)
        return next((mode for mode in self.modes if mode in modes), None)

    def get(self, operand, kind=None):
        text = self.operands[operand] if isinstance(operand, int) else operand
        wanted = c_type(kind or self.type)
        if text[0] == "!":
            return f"!{self.get(text[1:], 'pred')}"
        if re.fullmatch(r"0[fd][0-9A-F]+", text):
            value, held = f"0x{text[2:]}ull", "u32" if text[1] == "f" else "u64"
        elif re.match(r"-?\d", text):
            value, held = f"{text.rstrip('U')}ull", "u64"
        elif text in self.scope.registers:
            value, held = identifier(text), self.scope.registers[text]
        else:
            value, held = (self.scope.symbols | _SPECIAL)[text], "u64"
        value = _recast(value, held, wanted)
        flushed = wanted == "f32" and self.has("ftz") and text in self.scope.subnormal
        return f"flush({value})" if flushed else value

    def put(self, value, kind=None, target=None):
        kind, target = kind or self.type, target or self.operands[0]
        if target == "_":
            return ""
        value = f"!!({value})" if kind == "pred" else f"({c_type(kind)})({value})"
        if kind == "f32" and self.has("ftz"):
            value = f"flush({value})"
        value = _recast(value, c_type(kind), self.scope.registers[target])
        return f"{identifier(target)}={value};"


def _recast(value, held, wanted):
    if held == wanted:
        return value
    if wanted[0] == "f":
        return f"{wanted}_of({value})"
    return f"({wanted})u{held[1:]}_of({value})" if held[0] == "f" else f"({wanted})({value})"
