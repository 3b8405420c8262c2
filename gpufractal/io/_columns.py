"""Typing one column of cells."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpufractal._message import Message, Option
from gpufractal.io import _cells
from gpufractal.io._cells import CLOCK, DATE, EMPTY, NUMBER, TEXT
from gpufractal.io._dates import AmbiguityError, parse_dates, parse_uniform
from gpufractal.io._nulls import declared
from gpufractal.io._options import CENSORED, ReadOptions


class Typed(NamedTuple):
    values: pd.Series
    """Numbers or dates."""
    stray: int | None = None
    """The first row that holds neither."""
    censored: int = 0


def spelled(cell: Any) -> str:
    if isinstance(cell, str):
        return _cells.tidy(cell)
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def column_kind(cells: pd.Series, options: ReadOptions) -> str:
    """Return what most of a sample of the column's cells are."""
    if cells.dtype.kind != "O":
        return (
            EMPTY
            if cells.iloc[:9].isna().all() and cells.isna().all()
            else DATE
            if cells.dtype.kind == "M"
            else NUMBER
        )
    words = declared(options)[1]
    for some in (cells.iloc[:: max(len(cells) // 100, 1)], cells):
        texts = map(spelled, some.dropna().iloc[:20_000])
        kinds = [_cells.kind_of(text) for text in texts if text not in words]
        if kinds := [kind for kind in kinds if kind != EMPTY]:
            return next(
                (k for k in (NUMBER, DATE, CLOCK) if 2 * kinds.count(k) >= len(kinds)), TEXT
            )
    return EMPTY


def _decimal(words: list[str], name: str) -> str:
    decimal = _cells.evident_decimal(words)
    if decimal is None and (both := next(filter(_cells.reads_two_ways, words), None)):
        raise AmbiguityError(
            Message(
                f"{both} in column {name!r} may have a decimal mark or a thousands separator. "
                "Give the decimal mark with ",
                Option("decimal", ","),
                " or ",
                Option("decimal", "."),
                ".",
            )
        )
    return decimal or "."


def _number(cell: Any, decimal: str, censored: str | None) -> float | None:
    if not isinstance(cell, str):
        return cell if isinstance(cell, int | float) else _real(cell)
    if censored and (bound := _cells.CENSORED.fullmatch(cell)):
        limit = _cells.to_float(bound[2], decimal)
        share = CENSORED[censored] if bound[1] in "<≤" or censored == "missing" else 1.0
        return None if limit is None else share * limit
    return _cells.to_float(cell, decimal)


def _real(cell: Any) -> float | None:
    try:
        return float(cell)
    except (TypeError, ValueError):
        return None


def typed(cells: pd.Series, name: str, decimal: str | None, options: ReadOptions) -> Typed:
    if cells.dtype.kind != "O":
        zoned = isinstance(cells.dtype, pd.DatetimeTZDtype)
        return Typed(cells.dt.tz_convert(None) if zoned else cells)
    dated, day_first = column_kind(cells, options) == DATE, options.get("day_first")
    if dated and (dates := parse_uniform(cells, day_first)) is not None:
        return Typed(dates)
    codes, distinct = pd.factorize(cells)
    missing = _cells.MISSING | declared(options)[1]
    text = [_cells.tidy(cell) if isinstance(cell, str) else cell for cell in distinct]
    text = ["" if isinstance(cell, str) and cell in missing else cell for cell in text]
    bounds: list[int] = []
    if dated:
        written = pd.Series([str(cell) or None for cell in text], dtype=object)
        parsed = parse_dates(written, day_first)
        failed = parsed.isna() & written.notna()
    else:
        words = [cell.lstrip("<>≤≥= ") for cell in text if isinstance(cell, str)]
        decimal = decimal or _decimal(words, name)
        numbers = [_number(cell, decimal, options.get("censored")) for cell in text]
        failed = pd.Series([x is None for x in numbers], dtype=bool)
        parsed = pd.Series(numbers, dtype=float)
        bounds = [k for k, c in enumerate(text) if isinstance(c, str) and _cells.CENSORED.match(c)]
    stray = int(np.argmax(np.isin(codes, np.flatnonzero(failed)))) if failed.any() else None
    return Typed(parsed.reindex(codes).reset_index(drop=True), stray, np.isin(codes, bounds).sum())
