"""Columns of dates."""

import re
import warnings
from typing import Any

import pandas as pd
from pandas.tseries.api import guess_datetime_format

from gpufractal._message import Message, Option
from gpufractal.io._names import month_number

_ENGLISH = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NUMERIC = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)\b,?(.*)")
_FEW = 2000


class AmbiguityError(ValueError):
    """The file reads in two ways, and an option must choose."""


def _month(match: re.Match[str]) -> str:
    number = month_number(match[0])
    return match[0] if number is None else _ENGLISH[number - 1]


def _day_comes_first(text: pd.Series, parts: pd.DataFrame) -> bool:
    first, second = (pd.to_numeric(parts[k]) for k in (0, 1))
    if (first > 12).any() or (second > 12).any() or (first == second)[first.notna()].all():
        return not (second > 12).any()
    raise AmbiguityError(
        Message(
            f"The date {text[first.notna() & (first != second)].iloc[0]} may be day first or month "
            "first. Say which with ",
            Option("day_first", True),
            " or ",
            Option("day_first", False),
            ".",
        )
    )


def century_turn(years: Any) -> int:
    """Two digits from 69 up are in the 1900s, as are earlier ones that run on into them."""
    short, turn = set(years[years < 100]), 69
    while turn in short and turn - 1 in short and len(short) < 100:
        turn -= 1
    return turn


def _centuries(years: pd.Series) -> pd.Series:
    turn = century_turn(years)
    return years.map(lambda year: "" if year > 99 else "19" if year >= turn else "20")


def parse_dates(text: pd.Series, day_first: bool | None) -> pd.Series:
    """Parse tidy text, with None for missing. What is no date becomes NaT."""
    text = text.str.replace(r"(?i)(?<=\d) ?([ap])\.? ?m\b\.?", r" \1m", regex=True)
    text = text.str.replace(r" ?(UTC|GMT)$", "Z", regex=True)
    text = text.str.replace(r"^(\d\d?)[-/](\d{4})$", r"\2-\1", regex=True)
    midnight = text.str.contains(r"[ T]24:00(?::00)?$", na=False)
    text = text.str.replace(r"[ T]24:00(?::00)?$", " 00:00", regex=True)
    parts = text.str.extract(f"^{_NUMERIC.pattern}")
    if parts[0].notna().any():
        day_first = _day_comes_first(text, parts) if day_first is None else day_first
        day, month = (parts[0], parts[1]) if day_first else (parts[1], parts[0])
        century = _centuries(pd.to_numeric(parts[2]))
        text = text.where(parts[0].isna(), century + parts[2] + "-" + month + "-" + day + parts[3])
    dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
    if (dates.isna() & text.notna()).any():
        text = text.str.replace(" de ", " ").str.replace(r"[^\W\d]{3,}\.?", _month, regex=True)
        # Read jan-24 as a month of 2024, as spreadsheets mean it.
        text = text.str.replace(r"^([a-z]{3})[-/ ](\d\d)$", r"1 \1 \2", regex=True)
        short = text.str.extract(r"^(\d\d?[-/ ][a-z]{3}[-/ ])(\d\d)(\s.*|)$")
        if short[0].notna().any():
            full = short[0] + _centuries(pd.to_numeric(short[1])) + short[1] + short[2]
            text = text.where(short[0].isna(), full)
        dates = pd.to_datetime(text, format="mixed", errors="coerce", utc=True)
    return dates.dt.tz_localize(None) + pd.to_timedelta(midnight.astype(int), "D").dt.as_unit("s")


def parse_uniform(text: pd.Series, day_first: bool | None) -> pd.Series | None:
    """Parse a long column at pandas' full speed, if one format gives what a sample does."""
    if len(text) < _FEW or len(some := text.iloc[:: len(text) // 499].dropna()) == 0:
        return None
    try:
        right = parse_dates(some.astype(str).astype(object), day_first)
        for first in (False, True):
            with warnings.catch_warnings(action="ignore"):
                form = guess_datetime_format(str(some.iloc[0]), dayfirst=first) or "%y"
            how = {"format": form, "utc": True, "cache": False}
            trial = pd.to_datetime(some, errors="coerce", **how).dt.tz_localize(None)
            if "%y" not in form and (trial == right).all():
                return pd.to_datetime(text, **how).dt.tz_localize(None)
    except ValueError:
        pass  # the slower way names the cell
    return None


def parse_bound(bound: object, day_first: bool | None, last: bool) -> pd.Timestamp:
    """Return the first or the last instant of a year, month, day or time."""
    text = str(bound).strip()
    if re.fullmatch(r"\d{4}(-\d\d)?", text):
        return pd.Period(text).end_time if last else pd.Period(text).start_time
    instant = parse_dates(pd.Series([text], dtype=object), day_first).iloc[0]
    if pd.isna(instant):
        raise ValueError(f"{text!r} is not a date. Write the range's ends like 2024-01-31.")
    return instant.to_period("D").end_time if last and ":" not in text else instant
