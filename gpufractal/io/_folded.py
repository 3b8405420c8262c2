"""Tables that fold one series into rows: a year by its months, or a month by its days."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gpufractal._message import Message, Option
from gpufractal.backend import Host
from gpufractal.io import _names
from gpufractal.io._cells import EMPTY, NUMBER
from gpufractal.io._date_parts import assemble
from gpufractal.io._table import Table


def _years(table: Table) -> tuple[int, Host] | None:
    columns = range(min(len(table.names), 6))
    for k in sorted(columns, key=lambda k: not table.is_called(k, _names.YEAR)):
        years = table.numbers(k)
        if years is None and len(table) < 2000:  # 2000/2001 and 2000-01 end in 2001
            spans = [re.fullmatch(r"(\d{4})[-/](\d\d)?(\d\d)", label) for label in table.labels(k)]
            if all(span and (int(span[1]) + 1) % 100 == int(span[3]) for span in spans):
                return k, np.array([int(span[1]) + 1.0 for span in spans if span])
        if years is None or np.isnan(years).any() or (years % 1).any():
            continue
        if table.is_called(k, _names.YEAR) or (1500 <= years.min() < years.max() <= 2300):
            return k, years
    return None


def _ordinal(name: str) -> int | None:
    number = re.fullmatch(r"(?:m|month|mes|d|day|dia|value)?(\d\d?)", _names.key(name))
    return int(number[1]) if number else None


def _run(numbers: list[int | None], size: int, after: int) -> int | None:
    """Return where 1 to `size` begin; for months, from whichever starts the year."""
    for at in range(after + 1, len(numbers) - size + 1):
        first = numbers[at]
        if (
            first
            and (first == 1 or size == 12)
            and numbers[at : at + size] == [(first + k - 1) % size + 1 for k in range(size)]
        ):
            return at
    return None


def _unfold(table: Table, dates: Host, columns: range | list[int], labelled: Sequence[int]) -> None:
    """`dates` has a row for each of the table's, and NaT for a day that its month lacks."""
    values = np.column_stack([table.values(k) for k in columns])
    real = ~np.isnat(dates)
    labels = {
        table.names[k]: np.repeat(table.labels(k), len(columns))[real.ravel()] for k in labelled
    }
    frame = pd.DataFrame(labels | {"date": dates[real], "value": values[real]})
    table.replace(frame, list(frame))


def _months_down(table: Table) -> bool:
    years = [k for k, name in enumerate(table.names) if re.fullmatch(r"(1[5-9]|2[012])\d\d", name)]
    labels = list(table.labels(0)) if len(table) == 12 and len(years) > 1 else []
    if [_names.month_number(label) or _ordinal(label) for label in labels] != list(range(1, 13)):
        return False
    starts = np.array([table.names[k] for k in years], "M8[M]")
    _unfold(table, (starts + np.arange(12)[:, None]).astype("M8[s]"), years, [])
    table.replace(
        pd.DataFrame({0: table.raw(0), 1: table.raw(1)}).sort_values(0, ignore_index=True),
        table.names,
    )
    return True


def unfold(table: Table, layout: str) -> str:
    """Turn the table into dates and values if it is folded, and say how it was."""
    if _months_down(table):
        return "months by years, as one series"
    found = _years(table) if len(table.names) > 12 else None
    at, years = found or (0, np.empty(0))
    named = [
        name if known else "" for name, known in zip(table.names[:60], table.named, strict=False)
    ]
    ordinals = [_ordinal(name) for name in named]
    monthly = found and table.is_called(at + 1, _names.MONTH) and table.numbers(at + 1) is not None
    if monthly and (start := _run(ordinals, 31, at)) is not None:
        firsts = assemble({"Y": years, "M": table.values(at + 1)})
        if firsts is not None:
            days = firsts.astype("M8[D]")[:, None] + np.arange(31)
            days[days.astype("M8[M]") != firsts.astype("M8[M]")[:, None]] = np.datetime64("NaT")
            _unfold(table, days.astype("M8[s]"), range(start, start + 31), range(at))
            return "months by days, as one series"
    months = [_names.month_number(_names.bare(name)) for name in named]
    start = _run(months, 12, at) if found else None
    if found and start is None and _run(ordinals, 12, at) and 13 not in ordinals:
        start, months = _run(ordinals, 12, at), ordinals
    twelve = found and len(table.names) - at - 1 in (
        (12, 13) if layout == "auto" else range(12, 20)
    )
    if start is None and twelve and (layout == "months" or not any(table.named)):
        if not all(table.kind(k) in (NUMBER, EMPTY) for k in range(at + 1, at + 13)):
            return ""
        if len(np.unique(years)) < len(years) / 4:
            return ""  # they are days or months of each year, in a wide table
        if layout != "months" and not table.cells.nulls and len(np.unique(years)) == len(years):
            raise ValueError(
                Message(
                    f"{table.path.name}: each year has 12 unnamed columns or so, which may be its "
                    "months or separate series. Say which with ",
                    Option("layout", "months"),
                    " or ",
                    Option("layout", "columns"),
                    ".",
                )
            )
        start, months = at + 1, [1] * len(table.names)
    if start is None:
        if layout == "months":
            raise ValueError(f"{table.path.name} has no column of years with 12 more after it")
        return ""
    distinct, counts = np.unique(years, return_counts=True)
    labels = [k for k in range(start) if k != at]
    if not labels and counts.max() > 1:
        raise ValueError(
            f"{table.path.name}: it has {counts.max()} rows of months for the year "
            f"{distinct[counts.argmax()]:.0f}, so it holds more than one quantity or station, and "
            "no column tells them apart. Keep one row for each year."
        )
    # A water year is named after the year in which it ends.
    first = ((months[start] or 1) + 10) % 12 - 11
    offsets = 12 * (years.astype(int) - 1970)[:, None] + first + np.arange(12)
    if len(years) > 1 and (np.diff(years) < 0).all():
        offsets = offsets[:, ::-1]
        _unfold(
            table, offsets.astype("M8[M]").astype("M8[s]"), range(start + 11, start - 1, -1), labels
        )
    else:
        _unfold(table, offsets.astype("M8[M]").astype("M8[s]"), range(start, start + 12), labels)
    return "years by months, as one series"
