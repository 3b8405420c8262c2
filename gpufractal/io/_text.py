"""Delimited text. Every line gets a role, and pandas sees only those that are data."""

import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from gpufractal.backend import Host, Scratch, host_backend, parse_decimals
from gpufractal.io import _cells
from gpufractal.io._body import Sifter
from gpufractal.io._cells import NUMBER
from gpufractal.io._encoding import as_utf8
from gpufractal.io._format import Cells
from gpufractal.io._lines import Lines
from gpufractal.io._names import STATION, bare
from gpufractal.io._options import ReadOptions
from gpufractal.io._readings import DELIMITERS, Reading, choose_reading, find_decimal
from gpufractal.io._shape import WHITE_SPACE, WIDE_SPACE, filled, is_empty, split

_HEAD_BYTES, _HEAD_LINES, _SAMPLE_LINES = 1 << 20, 5000, 90
_FEWEST_LINES = 16  # from which to judge a wide table: a result's notes, a header and some rows
_LARGE = 1 << 26  # bytes, which repay loading a compiled parser
_LONGEST_CELL = 100  # lines
LONGEST_LINE, MOST_COLUMNS = 1 << 26, 1_000_000
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*+$')


def _require_narrow(number: int, line: str) -> None:
    if len(line) > LONGEST_LINE:
        raise ValueError(
            f"Line {number + 1} has over {LONGEST_LINE:,} characters. Put each record on a line "
            "of its own, or save the data as npy or netCDF."
        )
    if max(*map(line.count, ",;|\t"), len(line.split(maxsplit=MOST_COLUMNS)) - 1) >= MOST_COLUMNS:
        raise ValueError(
            f"It has over {MOST_COLUMNS:,} columns. Put each series in a column, or save the data "
            "as npy or netCDF."
        )


def _record(lines: Lines, number: int) -> tuple[str, int]:
    """Return the record that starts on a line, and how many lines its quoted cells span."""
    text = lines[number]
    if text.count('"') % 2 and not _cells.is_comment(text.lstrip()) and _OPEN_QUOTE.search(text):
        for last in range(number + 1, min(number + _LONGEST_CELL, len(lines))):
            text += "\n" + lines[last]
            if text.count('"') % 2 == 0:
                return text, last + 1 - number
    return lines[number], 1


def _records(lines: Lines, stop: int) -> Iterator[tuple[str, int]]:
    number = 0
    while number < stop:
        text, span = _record(lines, number)
        number += span
        yield text, span


def _look(lines: Lines) -> tuple[list[tuple[str, int]], list[str]]:
    """Return the first records with their spans, and a sample from all through the file."""
    within = lines.number_at(_HEAD_BYTES)
    top = list(_records(lines, min(max(min(within, _HEAD_LINES), _FEWEST_LINES), len(lines))))
    count = max(min(_SAMPLE_LINES, within), _FEWEST_LINES)
    if sum(span for _, span in top) == len(lines):
        every = [text for text, _ in top if text.strip()]
        picks = np.unique(np.linspace(0, len(every) - 1, min(count, len(every))).astype(int))
        return top, [every[k] for k in picks]
    # Pairs of lines, lest the stride meet only the empty ones of a double-spaced file.
    picks = np.linspace(0, len(lines) - 2, count // 2).astype(int)
    if len(cuts := lines.cuts(0, 1)) > count:
        picks = np.array(cuts[:: len(cuts) // (count // 2)])
    return top, [lines[k] for k in np.unique([picks, picks + 1])]


def _sift(
    lines: Lines, first: int, reading: Reading, sifter: Sifter
) -> tuple[dict[int, str], list[int]]:
    """Return the roles of the lines that start no row of data, and lines with a stray quote."""
    delimiter, shape = reading.delimiter, reading.shape

    def row_at(number: int) -> list[str]:
        return split(lines[number], delimiter)

    sifter.allow([row_at(k) for k in range(first, min(first + 3, len(lines)))])
    end = sifter.footer(row_at, first, len(lines))
    roles = {k: "empty" if is_empty(row_at(k)) else "note" for k in range(end, len(lines))}
    name = next((name for name in reading.layout.names if name[:1].isalpha()), "")
    unusual = lines.unusual(first, delimiter, shape.width, name)
    stray = []
    for number in unusual:
        if number in roles:
            continue
        text, span = _record(lines, number)
        if span > 1 and any(
            shape.is_data(row_at(k)) and len(row_at(k)) == shape.width
            for k in range(number + 1, number + span)
        ):
            text, span = lines[number], 1
        if span == 1 and text.count('"') % 2:
            text = text.replace('"', "")
            stray.append(number)
        role = sifter.role(split(text, delimiter), number + 1)
        roles |= dict.fromkeys(range(number + 1, number + span), "more" if role == "data" else role)
        if role != "data":
            roles[number] = role
    return roles, stray


def _only_data(lines: Lines, first: int, stop: int, changed: dict[int, bytes], at: Host) -> bytes:
    """Return these lines, after the changes. `at` lists in order the lines that change."""
    pieces = []
    for number in at[slice(*at.searchsorted([first, stop]))].tolist():
        pieces += [lines.raw(first, number), changed[number]]
        first = number + 1
    return b"".join([*pieces, lines.raw(first, stop)])


def _parse(piece: bytes, reading: Reading, width: int, decimal: str | None) -> pd.DataFrame:
    delimiter, shape = reading.delimiter, reading.shape
    # A code such as 00123 keeps its zeros, in case it is a label.
    codes = [k for k in range(min(shape.width, 100)) if any(map(_cells.is_code, shape.column(k)))]
    stations = (
        k for k, name in enumerate(reading.layout.names[:8]) if STATION.fullmatch(bare(name))
    )
    codes += [
        k for k in stations if k < shape.width and len(set(shape.column(k))) < len(shape.rows) / 4
    ]
    typed = decimal is not None and decimal != delimiter

    try:
        return pd.read_csv(
            io.BytesIO(piece),
            sep=r"\s+" if delimiter == WHITE_SPACE else delimiter,
            header=None,
            names=range(width),
            index_col=False,
            low_memory=False,
            encoding_errors="replace",
            skipinitialspace=b" " in piece,
            skip_blank_lines=False,
            keep_default_na=False,
            na_values=_cells.MISSING,
            dtype=dict.fromkeys(codes, object) if typed else object,
            decimal=decimal if typed else ".",
        )
    except pd.errors.ParserError as error:
        cause = str(error).rpartition("error: ")[2].strip()
        raise ValueError(f"Its rows differ in shape ({cause}). Look for a stray quote.") from None


def _frame(
    lines: Lines,
    first: int,
    roles: dict[int, str],
    stray: list[int],
    parse: Callable[[bytes], pd.DataFrame],
) -> pd.DataFrame:
    """pandas parses without the interpreter's lock, so pieces go to several threads."""
    changed = {k: lines.raw(k, k + 1).replace(b'"', b"") for k in stray}
    changed |= {k: b"" for k, role in roles.items() if role != "more"}
    at = np.array(sorted(changed), int)
    blocks = 8 * (1 + len(lines.data) // len(lines) // 512)
    cuts = [first, *(k for k in lines.cuts(first, blocks) if k not in roles), len(lines)]

    def work(part: slice, scratch: Scratch) -> list[pd.DataFrame]:
        spans = itertools.pairwise(cuts[part.start : part.stop + 1])
        return [parse(piece) for a, b in spans if (piece := _only_data(lines, a, b, changed, at))]

    tiles = host_backend().run_tiles(work, len(cuts) - 1, min(len(lines.data), 1 << 21))
    return pd.concat([frame for tile in tiles for frame in tile], ignore_index=True)


def _plain_numbers(
    lines: Lines, first: int, stop: int, reading: Reading, decimal: str | None
) -> pd.DataFrame | None:
    """Read a large table of nothing but numbers straight into its columns, or return None."""
    shape, mark = reading.shape, reading.delimiter
    plain = set(shape.kinds) == {NUMBER} and not any(_cells.is_code(c) for c in shape.rows[0])
    if not plain or len(lines.data) < _LARGE or decimal in (None, mark) or mark == WHITE_SPACE:
        return None
    out, text = np.empty((shape.width, stop - first)), np.frombuffer(lines.data, np.uint8)
    cuts = [first, *(k for k in lines.cuts(first, 4) if k < stop), stop]
    failed: list[int] = []

    def work(part: slice, scratch: Scratch) -> None:
        for a, b in itertools.pairwise(cuts[part.start : part.stop + 1]):
            piece = text[lines.offset(a) : lines.offset(b)]
            if failed or not parse_decimals(piece, ord(mark), ord(decimal or "."), out, a - first):
                failed.append(a)

    host_backend().run_tiles(work, len(cuts) - 1, 1 << 21)
    return None if failed else pd.DataFrame(out.T, copy=False)


def _rows_before(first: int, roles: dict[int, str]) -> Host:
    """Count the rows of data before each line that starts none, in order."""
    return np.array(sorted(roles), int) - first - np.arange(len(roles))


def read_text(content: bytes, options: ReadOptions) -> Cells:
    data, encoding = as_utf8(content, options.get("encoding"))
    lines = Lines(data)
    for number in lines.long_lines():
        _require_narrow(number, lines[number])
    top, sample = _look(lines)
    if declared := re.fullmatch(r'"?sep=(.)"?[,;]*', top[0][0]):
        options = options | {"delimiter": options.get("delimiter") or declared[1]}
        top[0] = "# sep", 1
    reading = choose_reading([text for text, _ in top], sample, options)
    layout, spelled = reading.layout, DELIMITERS.get(reading.delimiter, repr(reading.delimiter))
    if layout.fault:
        raise ValueError(layout.fault)
    sifter = Sifter(reading.shape, layout, reading.delimiter, options.get("comments"))
    if reading.delimiter == WIDE_SPACE or not reading.delimiter.isascii():
        mark = rb"[ \t]{2,}|\t" if reading.delimiter == WIDE_SPACE else reading.delimiter.encode()
        data = re.sub(mark, b"\t", re.sub(rb"(?m)^ +| +(?=\r?$)", b"", data))
        lines, reading = Lines(data), reading._replace(delimiter="\t")
    above = [role for role, (_, span) in zip(layout.roles, top, strict=False) for _ in range(span)]
    first = len(above)
    roles, stray = _sift(lines, first, reading, sifter)
    count = len(lines) - first - len(roles)
    if not count:
        raise ValueError("It has no rows of data")
    given = options.get("decimal")
    decimal, certain = (given, True) if given else find_decimal(reading.shape, reading.delimiter)
    parse = partial(_parse, reading=reading, width=sifter.width, decimal=decimal)
    whole = not stray and min(roles, default=len(lines)) == first + count
    frame = _plain_numbers(lines, first, first + count, reading, decimal) if whole else None
    if frame is None:
        frame = _frame(lines, first, roles, stray, parse)
    if len(frame) != count:
        raise ValueError(
            f"Its {count} lines of data make {len(frame)} rows. Look for a stray quote."
        )
    unfilled = np.flatnonzero(frame[0].isna())
    unfilled = unfilled[frame.iloc[unfilled].isna().all(axis=1)]
    numbers = unfilled + first + _rows_before(first, roles).searchsorted(unfilled, "right")
    blank = [not filled(split(lines[k], reading.delimiter)) for k in numbers]
    if any(blank):
        roles |= dict.fromkeys(numbers[blank].tolist(), "empty")
        frame = frame.drop(index=unfilled[blank])
    counts = Counter(above) + Counter("data" if r == "more" else r for r in roles.values())
    counts["data"] += len(frame)
    notices = sifter.notices()
    titles = [
        split(text, reading.delimiter)
        for (text, _), role in zip(top, layout.roles, strict=False)
        if role == "title"
    ]
    if count := sum(map(reading.shape.is_data, titles)):
        notices.append(f"{count} lines above the header look like data, and were skipped.")
    about = f"text in {encoding}, split by {spelled}" + ", with decimal commas" * (
        certain and decimal == ","
    )
    empty = [roles[k] == "empty" for k in sorted(roles)]
    return Cells(
        frame,
        layout.names,
        decimal if certain else None,
        other_names=layout.others,
        about=about.replace("split by nothing", "one value a line"),
        lines=dict(counts),
        empty_before=_rows_before(first, roles)[np.array(empty, bool)],
        notices=notices,
        nulls=sifter.nulls,
    )
