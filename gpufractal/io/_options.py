"""The options that settle how a file is read."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict

from gpufractal import _checks
from gpufractal._message import ANY, Message, Option
from gpufractal.backend import host_backend, require


class ReadOptions(TypedDict, total=False):
    """All are found from the file unless given.

    Attributes
    ----------
    delimiter : str
        One character, or ``" "`` for any white space.
    decimal : {".", ","}
    encoding : str
    day_first : bool
        Whether 01/02/2024 is in February.
    sheet : str
        Of a workbook; or the layer of a GeoPackage, or the file within a zip.
    nulls : sequence of float or str
        Values and words that mean missing.
    keep_sentinels : bool
        Take -999.25, -9999, 1E31 and their like as data, instead of refusing them.
    censored : {"half", "limit", "zero", "missing"}
        What a cell such as ``<0.5`` becomes. One such as ``>100`` is its limit, or missing.
    comments : bool
        Whether a row of data that starts with ``#`` is a comment.
    """

    delimiter: str | None
    decimal: str | None
    encoding: str | None
    day_first: bool | None
    sheet: str | None
    nulls: Sequence[float | str]
    keep_sentinels: bool
    censored: str | None
    comments: bool | None


CENSORED = {"half": 0.5, "limit": 1.0, "zero": 0.0, "missing": float("nan")}


def check_options(options: ReadOptions) -> None:
    if unknown := options.keys() - ReadOptions.__optional_keys__:
        raise TypeError(f"There is no reading option {min(unknown)!r}")
    if (decimal := options.get("decimal")) is not None:
        _checks.choice("decimal", decimal, (".", ","))
    if (censored := options.get("censored")) is not None:
        _checks.choice("censored", censored, CENSORED)
    if len(options.get("delimiter") or ",") != 1:
        raise ValueError("delimiter must be one character")


def choose_part(what: str, names: Sequence[str], options: ReadOptions) -> str:
    """Return the sheet, layer or packed file that is asked for, or the only one."""
    if (given := options.get("sheet")) is None and len(names) != 1:
        listed = f"It has {len(names)} {what}s with data, {list(names)[:20]}. Choose one with "
        raise ValueError(Message(listed, Option("sheet", ANY), ".") if names else "It is empty")
    alike = [name for name in names if given is None or name.casefold() == given.casefold()]
    return alike[0] if len(alike) == 1 else _checks.choice(f"the {what}", given, names)


def require_room(path: Path, nbytes: float, *, copies: int) -> None:
    """Refuse a file whose reader holds up to `copies` times `nbytes` at once."""
    require(
        host_backend(), copies * nbytes, f"Reading {path.name}", "split the file", scratch=False
    )
