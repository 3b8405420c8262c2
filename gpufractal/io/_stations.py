"""Long tables, in which the rows of many stations follow or alternate with one another."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gpufractal.backend import Host
from gpufractal.io import _names
from gpufractal.io._cells import NUMBER, TEXT
from gpufractal.io._date_parts import Index
from gpufractal.io._table import Table

_FEWEST_ROWS = 8  # of a station, on average, for a column to be taken as naming stations


def _codes(table: Table, columns: Sequence[int]) -> Host:
    codes = np.zeros(len(table), np.int64)
    for k in columns:
        own, labels = pd.factorize(table.raw(k), use_na_sentinel=False)
        codes = pd.factorize(codes * len(labels) + own)[0]
    return codes


def _repeats(times: Host, codes: Host | int = 0) -> int:
    return int(pd.DataFrame({"time": times, "code": codes}).dropna().duplicated().sum())


def _runs(table: Table, k: int) -> int:
    return int(np.count_nonzero(np.diff(_codes(table, [k])))) + 1


def _names_rows(table: Table, k: int) -> bool:
    """Tell whether a column's values come in one block each, or in turn, as no measurement's do."""
    codes = _codes(table, [k])
    count = codes.max() + 1
    blocks = _runs(table, k) == count <= max(len(codes) / _FEWEST_ROWS, 1)
    return bool(
        blocks or (2 * count < len(codes) and np.mean(codes[count:] == codes[:-count]) > 0.9)
    )


def find_stations(table: Table, index: Index | None, wanted: Sequence[int]) -> list[int]:
    """Return the fewest columns of labels that leave no time twice, or one named like a station."""
    used = {*wanted, *(index.columns if index else ())}

    def may_label(k: int) -> bool:
        flag = _names.FLAG.fullmatch(table.names[k]) and not table.is_called(k, _names.STATION)
        if k in used or flag or table.is_called(k, _names.PERIOD):
            return False
        named = table.is_called(k, _names.IDENTIFIER) or table.is_called(k, _names.PLACE)
        leading = index is not None and (
            k == 0 or (k <= max(index.columns) + 1 and k < len(table.names) - 1)
        )
        if not (table.kind(k) == TEXT or (table.kind(k) == NUMBER and (named or leading))):
            return False
        return 1 < table.raw(k).nunique() <= len(table) / _FEWEST_ROWS

    labels = list(filter(may_label, range(min(len(table.names), 12))))
    # "Gauge" may also head a gauge's readings.
    stations = [k for k in labels if table.is_called(k, _names.STATION)]
    stations = [k for k in stations if table.kind(k) == TEXT or _names_rows(table, k)]
    if labels and index is not None and (repeats := _repeats(index.values)):
        ranked = dict.fromkeys([*stations, *labels])
        for columns in itertools.chain(*(itertools.combinations(ranked, size) for size in (1, 2))):
            if _repeats(index.values, _codes(table, columns)) <= repeats // 100:
                return list(columns) if repeats > len(table) / 50 else stations[:1]
    return [k for k in stations if index is None or _runs(table, k) <= len(table) / _FEWEST_ROWS][
        :1
    ]


def split_rows(table: Table, columns: Sequence[int]) -> dict[str, Host]:
    """Return the rows of each station, in the order in which they first appear."""
    codes = _codes(table, columns)
    order = np.argsort(codes, kind="stable")
    labels = [table.labels(k) for k in columns]
    groups = np.split(order, np.cumsum(np.bincount(codes))[:-1])
    found: dict[str, Host] = {}
    for rows in groups:
        name = " ".join(own[rows[0]] for own in labels).strip() or "(unnamed)"
        found[name] = np.sort(np.append(found[name], rows)) if name in found else rows
    return found


def is_label(table: Table, k: int, index: Index | None, stations: Sequence[int]) -> bool:
    """Tell whether a column of numbers identifies, locates or flags the rows."""
    name, values = table.names[k], table.numbers(k)
    coded = name.endswith("_cd") and any(
        other.startswith(name[:-3]) and other != name for other in table.names[:100]
    )
    if (_names.FLAG.fullmatch(name) or coded) and table.raw(k).nunique() <= 12:
        return True
    named = table.is_called(k, _names.IDENTIFIER)
    if (
        values is not None
        and (named or (index and k < 4))
        and np.mean(np.abs(np.diff(values)) == 1) > 0.98
        and abs(np.sign(np.diff(values)).mean()) > 0.9
    ):
        return (
            named
            or not table.named[k]
            or _names.bare(name) in ("", "record", "rec", "n", "unnamed:0")
        )
    if named and values is not None and not np.nan_to_num(values % 1).any():
        return _names_rows(table, k)
    placed = table.is_called(k, _names.PLACE) or (index is not None and k < index.columns[0])
    return placed and _codes(table, [*stations, k]).max() == _codes(table, stations).max()
