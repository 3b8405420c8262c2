"""Text in whatever encoding, as UTF-8."""

import codecs
import re

_HEAD_BYTES = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def find_encoding(data: bytes) -> str:
    head = data[:_HEAD_BYTES]
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 3:
            return encoding
    try:
        data.isascii() or data.decode()
    except UnicodeDecodeError as error:
        # Western text has few accents in a row. Only names hang on this guess, never numbers.
        head = data[max(error.start - 100, 0) :][:_HEAD_BYTES]
        if not re.search(rb"[\x80-\xff]{3}", head):
            return "cp1252"
        from charset_normalizer import from_bytes

        match = from_bytes(b" ".join(re.findall(rb"\S*[\x80-\xff]\S*", head))).best()
        return "cp1252" if match is None else match.encoding
    return "utf-8"


def as_utf8(data: bytes, given: str | None) -> tuple[bytes, str]:
    """Return the text with a line feed after each line, and the encoding that it had."""
    encoding = given or find_encoding(data)
    try:
        if given or encoding != "utf-8":
            data = data.decode(encoding, "replace").lstrip("\ufeff").encode()
    except LookupError:
        raise ValueError(f"There is no encoding called {encoding!r}") from None
    if data.endswith((b"\x1a", b"\0")):  # as DOS and data loggers leave
        data = data.rstrip(b"\x1a\0")
    if b"\0" in data:
        raise ValueError("It is not text. Save it as CSV or xlsx, or give it its proper suffix.")
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    return data if data.endswith(b"\n") else data + b"\n", encoding
