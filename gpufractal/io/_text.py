"""Delimited text. Every line gets a role, and pandas sees only those that are data."""

import io
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from gpufractal.backend import Host
from gpufractal.io import _cells
from gpufractal.io._body import Sifter
from gpufractal.io._encoding import as_utf8
from gpufractal.io._format import Cells
from gpufractal.io._lines import Lines
from gpufractal.io._options import ReadOptions
from gpufractal.io._readings import DELIMITERS, Reading, choose_reading, find_decimal
from gpufractal.io._shape import WHITE_SPACE, WIDE_SPACE, filled, is_empty, split

_HEAD_BYTES, _HEAD_LINES, _SAMPLE_LINES = 1 << 20, 5000, 90
_FEWEST_LINES = 16  # from which to judge a wide table: a result's notes, a header and some rows
_LONGEST_CELL = 100  # lines
LONGEST_LINE, MOST_COLUMNS = 1 << 26, 1_000_000
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*+$')


def _require_narrow(lines: Lines) -> None:
    sizes = np.diff(lines.starts)
    if sizes[longest := int(sizes.argmax())] > LONGEST_LINE + 1:
        raise ValueError(
            f"Line {longest + 1} has over {LONGEST_LINE:,} characters. Put each record on a line "
            "of its own, or save the data as npy or netCDF."
        )
    line = lines[longest] if sizes[longest] > MOST_COLUMNS else ""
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
    within = int(lines.starts.searchsorted(_HEAD_BYTES))
    top = list(_records(lines, min(max(min(within, _HEAD_LINES), _FEWEST_LINES), len(lines))))
    count = max(min(_SAMPLE_LINES, within), _FEWEST_LINES)
    if sum(span for _, span in top) == len(lines):
        every = [text for text, _ in top if text.strip()]
        picks = np.unique(np.linspace(0, len(every) - 1, min(count, len(every))).astype(int))
        return top, [every[k] for k in picks]
    # Pairs of lines, lest the stride meet only the empty ones of a double-spaced file.
    picks = np.linspace(0, len(lines) - 2, count // 2).astype(int)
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
    unusual = set(lines.unusual(first, delimiter, shape.width))
    if header := next((name for name in reading.layout.names if len(name) > 1), None):
        again = lines.holding(header.encode(), first) if not header.isdecimal() else ()
        unusual.update(again)
    stray = []
    for number in sorted(unusual):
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


def _only_data(lines: Lines, first: int, roles: dict[int, str], stray: list[int]) -> io.BytesIO:
    changed = {k: lines.raw(k, k + 1).replace(b'"', b"") for k in stray}
    changed |= {k: b"" for k, role in roles.items() if role != "more"}
    if not changed:
        stream = io.BytesIO(lines.data)
        stream.seek(lines.starts[first])
        return stream
    pieces = []
    for number in sorted(changed):
        pieces += [lines.raw(first, number), changed[number]]
        first = number + 1
    return io.BytesIO(b"".join([*pieces, lines.raw(first, len(lines))]))


def _parse(stream: io.BytesIO, reading: Reading, width: int, decimal: str | None) -> pd.DataFrame:
    delimiter, shape = reading.delimiter, reading.shape
    # A code such as 00123 keeps its zeros, in case it is a label.
    codes = [k for k in range(min(shape.width, 100)) if any(map(_cells.is_code, shape.column(k)))]
    typed = decimal is not None and decimal != delimiter
    try:
        return pd.read_csv(
            stream,
            sep=r"\s+" if delimiter == WHITE_SPACE else delimiter,
            header=None,
            names=range(width),
            index_col=False,
            encoding_errors="replace",
            skipinitialspace=True,
            skip_blank_lines=False,
            keep_default_na=False,
            na_values=_cells.MISSING,
            dtype=dict.fromkeys(codes, object) if typed else object,
            decimal=decimal if typed else ".",
        )
    except pd.errors.ParserError as error:
        cause = str(error).rpartition("error: ")[2].strip()
        raise ValueError(f"Its rows differ in shape ({cause}). Look for a stray quote.") from None


def _line_numbers(lines: Lines, first: int, roles: dict[int, str]) -> Host:
    return np.delete(np.arange(first, len(lines)), np.fromiter(roles, int) - first)


def read_text(content: bytes, options: ReadOptions) -> Cells:
    data, encoding = as_utf8(content, options.get("encoding"))
    lines = Lines(data)
    _require_narrow(lines)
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
    numbers = _line_numbers(lines, first, roles)
    if not len(numbers):
        raise ValueError("It has no rows of data")
    given = options.get("decimal")
    decimal, certain = (given, True) if given else find_decimal(reading.shape, reading.delimiter)
    frame = _parse(_only_data(lines, first, roles, stray), reading, sifter.width, decimal)
    if len(frame) != len(numbers):
        raise ValueError(
            f"Its {len(numbers)} lines of data make {len(frame)} rows. Look for a stray quote."
        )
    unfilled = np.flatnonzero(frame[0].isna())
    unfilled = unfilled[frame.iloc[unfilled].isna().all(axis=1)]
    if blank := [k for k in unfilled if not filled(split(lines[numbers[k]], reading.delimiter))]:
        roles |= dict.fromkeys(numbers[blank].tolist(), "empty")
        frame, numbers = frame.drop(index=blank), np.delete(numbers, blank)
    counts = Counter(above) + Counter("data" if r == "more" else r for r in roles.values())
    counts["data"] += len(numbers)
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
    empty = [k for k, role in roles.items() if role == "empty"]
    return Cells(
        frame,
        layout.names,
        decimal if certain else None,
        other_names=layout.others,
        about=about.replace("split by nothing", "one value a line"),
        lines=dict(counts),
        empty_before=numbers.searchsorted(sorted(empty)),
        notices=notices,
        nulls=sifter.nulls,
    )
