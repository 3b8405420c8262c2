"""Dates that a table gives in parts: year, month and day apart or packed, and a time of day."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gpufractal.backend import Host
from gpufractal.io import _names
from gpufractal.io._cells import CLOCK, DATE, TEXT
from gpufractal.io._dates import century_turn
from gpufractal.io._table import Table

NAMED_PARTS = {
    "Y": _names.YEAR,
    "M": _names.MONTH,
    "D": _names.DAY,
    "J": _names.DAY_OF_YEAR,
    "h": _names.HOUR,
    "m": _names.MINUTE,
    "s": _names.SECOND,
}
_RANGES = {"Y": (1, 9999), "M": (1, 12), "D": (1, 31), "J": (1, 366), "h": (0, 24)}
_RANGES |= {"m": (0, 59), "s": (0, 60)}
_SECONDS = {"h": 3600, "m": 60, "s": 1}
_PACKED = {6: "YM", 7: "YJ", 8: "YMD", 10: "YMDh", 12: "YMDhm", 14: "YMDhms"}
_ZONES = {"UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "AKST": -9, "AKDT": -8, "HST": -10}
_ZONES |= {f"{z}{s}T": -4 - k + (s == "D") for k, z in enumerate("AECMP") for s in "SD"}


class Index(NamedTuple):
    values: Host
    name: str
    columns: tuple[int, ...]


def assemble(parts: dict[str, Host]) -> Host | None:
    """Return dates from years, months and so on, or None if they are not such."""
    known = np.isfinite(list(parts.values())).all(axis=0)
    parts = {key: values[known] for key, values in parts.items()}
    if known.mean() < 0.5 or not all(
        _RANGES[key][0] <= x.min() and x.max() <= _RANGES[key][1] and not (x % 1).any()
        for key, x in parts.items()
    ):
        return None
    whole = {key: values.astype(np.int64) for key, values in parts.items()}
    if "M" in whole:  # a water year is named after the year in which it ends
        starts = whole["M"][1:][(np.diff(whole["Y"]) == 1) & (np.diff(whole["M"]) == 1)]
        if len(starts) and starts[0] > 6 and not np.ptp(starts):
            whole["Y"] = whole["Y"] - (whole["M"] >= starts[0])
    months = (12 * (whole["Y"] - 1970) + whole.get("M", 1) - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (whole.get("D", whole.get("J", 1)) - 1)
    if "D" in whole and (days.astype("M8[M]") != months).any():
        return None
    dates = np.full(known.shape, np.datetime64("NaT"), "M8[s]")
    dates[known] = days.astype("M8[s]") + sum(whole.get(k, 0) * s for k, s in _SECONDS.items())
    return dates


def regularity(values: Host) -> float:
    """Return the share of the changes from row to row that are the usual step."""
    steps = np.abs(np.diff(values[~pd.isna(values)][:100_000]).astype(float))
    steps = steps[steps != 0]
    return float(np.mean(np.abs(steps / np.median(steps) - 1) < 0.125)) if len(steps) > 1 else 0.0


def _distinct(values: Host) -> int:
    return len(pd.unique(values))


class DateSearch:
    def __init__(self, table: Table, columns: Sequence[int]) -> None:
        self.table, self.columns = table, columns
        self._whole: dict[int, Host | None] = {}

    def whole(self, k: int) -> Host | None:
        """Return a column of whole numbers, or of months by name."""
        if k not in self._whole:
            table, values = self.table, None
            if table.kind(k) == TEXT and _names.month_number(str(table.raw(k).dropna().iloc[0])):
                codes, words = pd.factorize(table.raw(k))
                months = [_names.month_number(str(word).strip()) or -1 for word in words]
                values = np.array([*months, np.nan])[codes]
            elif (numbers := table.numbers(k)) is not None:
                values = None if (numbers[:1000] % 1 > 0).any() else numbers
            self._whole[k] = values
        return self._whole[k]

    def _part(self, letter: str, k: int) -> Host | None:
        values = self.whole(k)
        if values is None or (letter == "Y" and np.nanmax(values) > 99):
            return values
        if letter == "Y":
            return values + np.where(values >= century_turn(values), 1900, 2000)
        quarters = re.fullmatch("quarter|qtr|season", _names.bare(self.table.names[k]))
        if letter == "M" and quarters and np.nanmax(values) <= 4:
            return 3 * values - 2
        return values

    def joined(self, chosen: dict[str, int]) -> Index | None:
        parts = {letter: self._part(letter, k) for letter, k in chosen.items()}
        if any(values is None for values in parts.values()):
            return None
        dates = assemble(parts)  # type: ignore[arg-type]
        return None if dates is None else Index(dates, "date", tuple(chosen.values()))

    def _called(self, letter: str, taken: Sequence[int]) -> int | None:
        free = (k for k in self.columns if k not in taken)
        return next((k for k in free if self.table.is_called(k, NAMED_PARTS[letter])), None)

    def named_parts(self) -> Iterator[Index | None]:
        for letters in ("YMD", "YJ", "YD", "YM"):
            chosen: dict[str, int] = {}
            for letter in letters:
                if (k := self._called(letter, list(chosen.values()))) is not None:
                    chosen["J" if letters == "YD" and letter == "D" else letter] = k
            if len(chosen) == len(letters):
                # With one row a year, a day of the year is a measurement, as of a thaw.
                if not self.table.raw(chosen["Y"]).is_unique:
                    yield self.joined(chosen)
                return

    def unnamed_parts(self) -> Iterator[Index | None]:
        """Try the columns beside each that may hold years."""
        for k in self.columns[:12]:
            years = self.whole(k)
            if years is None or not 1500 <= np.nanmin(years) <= np.nanmax(years) <= 2300:
                continue
            for order in ("YMD", "DMY", "MDY", "YDM", "YJ", "YM", "MY"):
                chosen = {c: k + i - order.index("Y") for i, c in enumerate(order)}
                usable = all(
                    at in self.columns
                    and not self.table.is_called(at, _names.IDENTIFIER)
                    and not self.table.is_called(at, _names.PERIOD)
                    for at in chosen.values()
                )
                found = self.joined(chosen) if usable and _distinct(years) < len(years) else None
                if found and regularity(found.values) > (0.6 if len(order) == 3 else 0.85):
                    yield found

    def packed(self, k: int, named: bool) -> Index | None:
        """Read numbers such as 202401, 20240131 and 2024013112; or if named, 2024.01 and 240131."""
        values = self.whole(k)
        if named and values is None and (numbers := self.table.numbers(k)) is not None:
            values = np.round(100 * numbers, 6)
        elif (
            named
            and values is not None
            and np.nanmin(values) >= 101
            and np.nanmax(values) < 1e6
            and np.nanmax(values % 100) > 12
        ):
            years = values // 1e4
            longer = values + np.where(years >= century_turn(years), 19e6, 20e6)
            values = (
                longer
                if assemble({"Y": longer // 1e4, "M": values // 100 % 100, "D": values % 100})
                is not None
                else values
            )
        low, high = (0, 0) if values is None else (np.nanmin(values), np.nanmax(values))
        if (
            values is None
            or not 1e5 <= low < high < 1e14
            or len(f"{low:.0f}") != len(f"{high:.0f}")
        ):
            return None
        parts = {}
        for letter in reversed(_PACKED.get(len(f"{high:.0f}"), "")):
            values, parts[letter] = np.divmod(values, {"Y": 1e4, "J": 1e3}.get(letter, 100))
        if not parts or not 1500 <= np.nanmin(parts["Y"]) <= np.nanmax(parts["Y"]) <= 2300:
            return None
        dates = assemble(parts)
        sure = named or ("D" in parts and len(self.table) > 20)
        if dates is None or not (sure or regularity(dates) > 0.6):
            return None
        return Index(dates, self.table.names[k], (k,))

    def _clock(self, k: int) -> Host | None:
        """Return the seconds into the day of a column such as 06:30 or 630."""
        if self.table.kind(k) == CLOCK:
            codes, words = pd.factorize(self.table.raw(k))
            text = pd.Series(map(str, words), dtype=object).str.lower()
            parts = text.str.extract(r"(\d+):(\d+):?([\d.]+)?").astype(float).fillna({2: 0})
            hours = parts[0].mask(
                text.str.contains("[ap]"), parts[0] % 12 + 12 * text.str.contains("p")
            )
            return np.append(3600 * hours + 60 * parts[1] + parts[2], np.nan)[codes]
        values = self.whole(k)
        if values is None or np.nanmin(values) < 0 or np.nanmax(values) > 2400:
            return None
        if np.nanmax(values) <= 24:
            return 3600 * values
        return (
            3600 * (values // 100) + 60 * (values % 100) if np.nanmax(values % 100) < 60 else None
        )

    def refined(self, index: Index) -> Index:
        """Add the time of day, for as long as it tells rows apart."""
        for letter in "hms":
            if (before := _distinct(index.values)) == len(index.values):
                break
            free = [k for k in self.columns if k not in index.columns]
            timed = [
                k
                for k in free
                if self.table.kind(k) == CLOCK or self.table.is_called(k, _names.DATE)
            ]
            called, beside = self._called(letter, index.columns), max(index.columns) + 1
            for k in dict.fromkeys([*timed * (letter == "h"), called, beside]):
                seconds = (
                    None if k not in free else self._clock(k) if letter == "h" else self.whole(k)
                )
                if k is None or seconds is None or (letter != "h" and np.nanmax(seconds) > 60):
                    continue
                seconds = seconds * (1 if letter == "h" else _SECONDS[letter])
                values = index.values + np.round(1e6 * seconds).astype("m8[us]")
                sure = k == called or k in timed
                # A name of its own, such as "depth", rules a column out, unless all are foreign.
                foreign = len(index.columns) > 2 and not any(
                    self.table.is_called(j, _names.YEAR) for j in index.columns
                )
                guessed = (foreign or not self.table.named[k]) and regularity(values) > 0.85
                guessed &= np.nanmax(seconds) >= {"h": 43200, "m": 1800, "s": 30}[letter]
                if _distinct(values) > before and (sure or guessed):
                    index = Index(values, index.name, (*index.columns, k))
                    break
        return self._in_one_zone(index)

    def _in_one_zone(self, index: Index) -> Index:
        """Undo summer time, where the next column names the zone."""
        k = max(index.columns) + 1
        if k in self.columns and self.table.kind(k) == TEXT:
            codes, zones = pd.factorize(self.table.raw(k))
            if len(zones) > 1 and all(zone in _ZONES for zone in zones):
                hours = np.array([_ZONES[zone] for zone in zones])
                return index._replace(
                    values=index.values - (hours - hours.min())[codes].astype("m8[h]")
                )
        return index

    def dates(self) -> list[Index]:
        """List every way in which the table gives dates."""
        table = self.table
        found = [
            Index(table.values(k, dates=True), table.names[k], (k,))
            for k in itertools.islice((k for k in self.columns if table.kind(k) == DATE), 1)
        ]
        if not found or _distinct(found[0].values) < 3:  # such as the day of the download
            later = [k for k in self.columns if table.kind(k) == DATE][1:]
            found += [Index(table.values(k, dates=True), table.names[k], (k,)) for k in later]
        found += filter(None, self.named_parts())
        found += filter(
            None,
            (
                self.packed(k, table.is_called(k, _names.DATE))
                for k in self.columns
                if not table.is_called(k, _names.IDENTIFIER)
            ),
        )
        if not any(_distinct(index.values) == len(table) for index in found):
            found += filter(None, self.unnamed_parts())
        return found

    def best_dates(self) -> Index | None:
        found = self.dates()
        if not found:
            return None
        best = max(found, key=lambda index: _distinct(index.values))
        rivals = [
            i
            for i in found
            if set(i.columns) == set(best.columns) and _distinct(i.values) == _distinct(best.values)
        ]
        return self.refined(max(rivals, key=lambda index: regularity(index.values)))

    def clock_alone(self) -> Index | None:
        """Times of day with no date run on through midnight."""
        k = next((k for k in self.columns if self.table.kind(k) == CLOCK), None)
        if k is None or (seconds := self._clock(k)) is None:
            return None
        days = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -43200)
        return Index(seconds + 86400 * days, f"{self.table.names[k]} (s)", (k,))
