"""What the text of one cell is: a number in some locale, a date, or a mark for missing."""

import functools
import re
import unicodedata
from collections.abc import Iterable

from gpufractal.io._names import month_number

EMPTY, NUMBER, DATE, CLOCK, TEXT = "", "number", "date", "clock", "text"
VALUES = (NUMBER, DATE, CLOCK)
_MARKS = (
    "- -- --- ? . .. ... na NA n/a N/A n.a. nan NaN NAN -nan <NA> NaT null NULL Null None nd ND "
    "n.d. s/d S/D missing Missing MISSING --:-- #N/A #N/D #NV #DIV/0! #VALUE! #NUM! #REF!"
)
MISSING = frozenset(["", *_MARKS.split(), *("*" * count for count in range(1, 17))])


def _number(decimal: str, thousands: str) -> re.Pattern[str]:
    fraction = "*" if decimal == "." else "+"  # "5." is a number, and "5," is not
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}' ]\d{{3}})+"
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d{fraction})?|[{decimal}]\d+)(?:[eEdD][+-]?\d+)?"
    )


_NUMBER = {".": _number(".", ","), ",": _number(",", ".")}
_DATE = re.compile(
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d{4}[-/]\d\d|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?"
    r"|(?:\d\d?(?: de |[-/ ]))?[^\W\d]{3,10}\.?(?: de |[-/ ])(?:\d\d?,? )?\d\d(?:\d\d)?"
    r"|\d\d?[A-Za-z]{3}\d{4}|\d\d?[-/]\d{4}|\d{4}[-/ ][A-Za-z]{3}(?:[-/ ]\d\d?)?|\d{8}(?=[ T]))"
    r"(?:(?:,? +|T)\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[aApP]\.? ?[mM]\.?)?"
    r" ?(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?"
)
_CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[aApP]\.? ?[mM]\.?)?")
_MONTH = re.compile(r"[^\W\d]{3,}")
CENSORED = re.compile(r"([<>≤≥])=? *(.+)")
_PLAIN = str.maketrans("\u2212\u2019", "-'", "\ufeff\u200b")


def tidy(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
    return text.strip().strip("\"'").strip()


def _is_date(cell: str) -> bool:
    """A label such as "Plot 12" is spelled like "Jan 12", and only the month tells them apart."""
    word = _MONTH.search(cell)
    return bool(_DATE.fullmatch(cell)) and (
        word is None or word[0] in ("UTC", "GMT") or month_number(word[0]) is not None
    )


@functools.lru_cache(1 << 14)
def _kind_of_short(cell: str) -> str:
    if cell in MISSING:
        return EMPTY
    bound = CENSORED.fullmatch(cell)
    if any(pattern.fullmatch(bound[2] if bound else cell) for pattern in _NUMBER.values()):
        return NUMBER
    if cell.lower().lstrip("+-") in ("inf", "infinity"):
        return NUMBER
    return DATE if _is_date(cell) else CLOCK if _CLOCK.fullmatch(cell) else TEXT


def kind_of(cell: str) -> str:
    return _kind_of_short(cell) if len(cell) < 100 else TEXT


def is_comment(cell: str) -> bool:
    return cell.startswith(("#", "//", "%")) and cell not in MISSING


def is_code(cell: str) -> bool:
    return len(cell) > 2 and cell[0] == "0" and cell.isdecimal()


def to_float(cell: str, decimal: str) -> float | None:
    if cell in MISSING:
        return float("nan")
    if cell.lower().lstrip("+-") in ("inf", "infinity"):
        return float(cell)
    if not _NUMBER[decimal].fullmatch(cell):
        return None
    digits = re.sub(rf"[^\d{decimal}+\-eEdD]", "", cell)
    return float(re.sub("[dD]", "e", digits.replace(decimal, ".")))


def reads_two_ways(cell: str) -> bool:
    """Tell whether, like 1,234, it is one number with decimal points and another with commas."""
    return bool(re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", cell))


def evident_decimal(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that most of the cells with a single reading need."""
    votes = dict.fromkeys(_NUMBER, 0)
    for cell in cells:
        marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(marks) == 1:
            votes[marks[0]] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None
