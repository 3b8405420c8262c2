"""Finding the header and the first row of data in the top of a table."""

import itertools
import re
from collections.abc import Iterable
from typing import NamedTuple

from gpufractal.io import _names
from gpufractal.io._cells import CLOCK, DATE, EMPTY, NUMBER, TEXT, VALUES, is_comment, kind_of, tidy
from gpufractal.io._shape import WHITE_SPACE, Row, Shape, filled, has_values, is_empty, split

_PROSE = re.compile(r"the|of|is|are|by|and|for|with|this|del?|los|con")
_KNOWN = (_names.PLACE, _names.AXIS, _names.YEAR)
_MOST_ROWS = 4  # of a header, unless each has a label of its own
_LOOK_BELOW = 6


class Layout(NamedTuple):
    roles: list[str]
    """Of each row above the body: "title", "header", "units", "comment" or "empty"."""
    names: Row
    """Empty where a column has none."""
    others: list[Row]
    """The other rows of the header, by which a column may be named too."""
    fit: float = 0.0
    """How well the header suits the rows, up to 1. It is 0 with no header."""
    fault: str = ""
    """Why the names cannot be matched to the columns."""

    @property
    def start(self) -> int:
        return len(self.roles)


def _is_numbered_header(row: Row, shape: Shape) -> bool:
    """Recognise names that are numbers: years, stations, or pandas' 0, 1, 2."""
    cells = [cell for cell in filled(row) if kind_of(cell) == NUMBER]
    if not cells or not all(map(str.isdecimal, cells)) or len(shape.rows) < 2:
        return False
    others = [other for other in shape.rows if other != row]
    numbered = [k for k, cell in enumerate(row[: shape.width]) if kind_of(cell) == NUMBER]
    decimals = not any(other[k].lstrip("-").isdecimal() for other in others for k in numbered)
    counts = list(map(int, cells)) == list(range(int(cells[0]), int(cells[0]) + len(cells)))
    if not row[0]:
        return all(other[0] for other in others) and (decimals or (counts and cells[0] == "0"))
    usual = cells[0] in ("0", "1") or len(cells[0]) > 2
    return counts and decimals and usual and len(cells) >= 3 - (cells[0] == "0")


def _is_wording(row: Row, shape: Shape) -> bool:
    """Tell a row of names or units from a row of data that has a stray cell."""
    pairs = [
        (kind, cell)
        for kind, cell in zip(shape.kinds, row, strict=False)
        if kind in VALUES and cell
    ]
    words = [kind_of(cell) == TEXT for _, cell in pairs]
    if not has_values(row):
        return any(words) or (not pairs and any(kind_of(cell) == TEXT for cell in row))
    if not pairs or not words[0] or any(map(str.isdigit, pairs[0][1][:1])):
        return _is_numbered_header(row, shape)
    fractions = any(kind_of(c) == NUMBER and not c.isdecimal() for _, c in pairs)
    return (
        pairs[0][0] == DATE
        or bool(_known([pairs[0][1]]))
        or not fractions
        or sum(words) > len(words) / 2
    )


def _uncommented(row: Row, delimiter: str) -> Row:
    bare = row[0].lstrip("#/% ")
    return [bare or row[0], *row[1:]][not bare and delimiter == WHITE_SPACE :]


def _joined_units(row: Row) -> Row:
    """Put "(m)" back with the name that spaces split it from."""
    return re.findall(r"[^\0]+(?:\0[(\[][^)\]]*[)\]])?", "\0".join(row)) if row else []


def _is_prose(words: Row) -> bool:
    return any(_PROSE.fullmatch(word) or re.fullmatch(r".*\w[,:]", word) for word in words[:-1])


def _known(names: Row) -> int:
    return sum(any(p.fullmatch(_names.bare(name)) for p in _KNOWN) for name in names[:20])


def _commented_header(row: Row, shape: Shape, delimiter: str, adjacent: bool) -> Row | None:
    names = filled(_uncommented(row, delimiter))
    if row[0] == "#" and delimiter != WHITE_SPACE and len(names) > shape.width:
        names = names[1:]
    if delimiter == WHITE_SPACE:
        names = [name.replace("\0", " ") for name in _joined_units(names)]
    if not len(filled(shape.kinds)) <= len(names) <= shape.width or shape.hides_data(row):
        return None
    if delimiter == WHITE_SPACE and _is_prose(names):
        return None
    if _known(names) or (delimiter != WHITE_SPACE and len(names) > 1 and adjacent):
        return names
    sentence = re.fullmatch(r"[A-Z][a-z]+( [a-z]+){2,}\.?", " ".join(names))
    return names if adjacent and not sentence else None


def _names_suit(names: Row, kinds: list[str]) -> bool:
    for name, kind in zip(map(_names.bare, names), kinds, strict=False):
        if _names.PLACE.fullmatch(name) and kind != NUMBER:
            return False
        if _names.DATE.fullmatch(name) and kind == TEXT:
            return False
    return True


def _has_row_names(names: Row, shape: Shape) -> bool:
    """R leaves the column of row names, which are distinct, out of the header."""
    first, own = shape.column(0), _names.bare(names[0])
    if len(set(first)) < len(first) or not _names_suit(names, shape.kinds[1:]):
        return False
    if any(p.fullmatch(own) for p in (_names.IDENTIFIER, _names.AXIS, _names.YEAR, _names.DATE)):
        return shape.kinds[0] != shape.kinds[1] == DATE or (
            shape.kinds[-1] != TEXT and _counts_rows(first) and not _names.IDENTIFIER.fullmatch(own)
        )
    return shape.kinds[0] in (TEXT, DATE) or _counts_rows(first)


def _counts_rows(cells: Row) -> bool:
    whole = [int(cell) for cell in cells if cell.isdecimal()]
    return len(whole) == len(cells) and whole == sorted(whole)


def _aligned(header: Row, shape: Shape, delimiter: str) -> tuple[Row, float, str]:
    """Return a name for each column, how well they fit, and what is wrong if they cannot."""
    names, used = filled(header), len(filled(shape.kinds))
    if delimiter == WHITE_SPACE and len(names) > used:
        names = [name.replace("\0", " ") for name in _joined_units(names)]
        if not all(_names.REMARK.fullmatch(_names.bare(name)) for name in names[used:]):
            return [], -0.5, ""
    if len(header) >= used and delimiter != WHITE_SPACE:
        return names, 1.0 if len(names) <= shape.width else 0.6, ""
    if len(names) >= used:
        return names, 1.0, ""
    clocks = [k for k in range(1, used) if shape.kinds[k - 1 : k + 1] == [DATE, CLOCK]]
    if len(names) + len(clocks) == used:
        for k in clocks:
            names = [*names[:k], "", *names[k:]]
        return names, 0.9, ""
    if len(names) == used - 1 and _has_row_names(names, shape):
        return ["", *names], 0.25, ""
    if NUMBER not in shape.kinds[len(names) :] and _names_suit(names, shape.kinds):
        return names, 0.25, ""
    if len(names) == 1 or any(has_values(name.split()[1:]) for name in names):
        return [], -0.25, ""  # a title
    return (
        names,
        -0.5,
        f"Its header has {len(names)} names, and its rows have {used} fields, so the columns "
        "cannot be told apart. Give each a name; or, if a delimiter lies within cells, quote them.",
    )


def _worth(row: Row) -> int:
    """Count the cells that could name a column."""
    cells = [cell for cell in row if cell]
    return sum(cells.count(cell) == 1 and not _names.UNIT.fullmatch(cell) for cell in cells[:200])


def _first_data(rows: list[Row], shape: Shape, comments: bool | None) -> int:
    for index, row in enumerate(rows):
        if shape.is_data(row) and not shape.is_remark(row, comments):
            below = rows[index : index + _LOOK_BELOW]
            above = [r for r in rows[:index] if not is_empty(r) and not is_comment(r[0])][-1:]
            headed = any(shape.is_full(r) and _is_wording(r, shape) for r in above)
            names_follow = not headed and any(
                len(filled(r)) == len(filled(shape.kinds))
                and all(kind_of(cell) == TEXT for cell in filled(r))
                and not is_comment(r[0])
                and (shape.width > 1 or (index == 0 and r is below[1]))
                for r in below[: len(rows) - index - 2]
            )
            if not names_follow and (headed or not _is_numbered_header(row, shape)):
                return index
    return len(rows)


def find_layout(
    every_row: Iterable[Row], shape: Shape, delimiter: str, comments: bool | None = None
) -> Layout:
    """The header is the block of full rows of words just above the first row like the rest."""
    rows: list[Row] = []
    source, first = iter(every_row), 0
    while first + _LOOK_BELOW > len(rows) and (more := list(itertools.islice(source, first + 12))):
        rows += more
        first = _first_data(rows, shape, comments)
    rows = rows[:first]
    roles = ["empty" if is_empty(r) else "comment" if is_comment(r[0]) else "title" for r in rows]
    header: dict[int, Row] = {}
    start, remarks = first, 0
    for index in reversed(range(first)):
        row = rows[index]
        if roles[index] == "empty":
            if header and not any(row) and any(map(_worth, header.values())):
                break
        elif roles[index] == "comment":
            if not header and shape.hides_data(row):
                start = index
                continue
            wanted = not any(map(_worth, header.values()))
            names = _commented_header(row, shape, delimiter, not remarks) if wanted else None
            if names is not None:
                header[index] = names
            remarks += any(_uncommented(row, delimiter)) and names is None
        elif delimiter == WHITE_SPACE and _is_prose(row) and not shape.agrees(row):
            break
        elif _is_wording(row, shape) and (
            shape.is_full(row) or (len(row) >= shape.width > 1 and _is_partial(index, rows, header))
        ):
            if header and shape.width == 1 and _worth(header[min(header)]):
                break
            if header and len(filled(row)) > max(shape.width, *map(len, header.values())):
                break
            header[index] = row
        elif not header and not _is_wording(row, shape) and _may_be_data(row, shape):
            start = index
        elif header or not _is_unit_line(row):
            break
    if not header:
        return Layout(roles[:start], [], [])
    best = max(header, key=lambda k: (_worth(header[k]) + 0.5 * bool(_known(header[k])), -k))
    if len(header) > _MOST_ROWS and len({row[0] for row in header.values()}) < len(header) - 1:
        # They are pairs of keys and values, and only the last can be a header.
        best = max(header)
        if not _known(header[best]):
            return Layout(roles[: max(start, best + 1)], [], [])
        header = {best: header[best]}
    names, fit, fault = _aligned(header[best], shape, delimiter)
    if not names:
        return Layout(roles[:start], [], [], fit)
    others = [_spread(row) for k, row in sorted(header.items()) if k != best]
    for row in reversed([row for k, row in sorted(header.items()) if k != best]):
        if len(row) >= len(names) and delimiter != WHITE_SPACE:
            pairs = itertools.zip_longest(names, filled(row), fillvalue="")
            names = [own or ("" if _names.UNIT.fullmatch(it) else it) for own, it in pairs]
    for index, row in header.items():
        roles[index] = "units" if index > best and _worth(row) <= len(row) / 2 else "header"
    others = [row for row in others if len(row) >= len(names)]
    return Layout(roles[: max(start, max(header) + 1)], names, others, fit, fault)


def _is_unit_line(row: Row) -> bool:
    return all(_names.UNIT.fullmatch(cell) for cell in row if cell)


def _is_partial(index: int, rows: list[Row], header: dict[int, Row]) -> bool:
    """Tell whether a sparse row is units or the lower half of a header, and not a title."""
    row = rows[index]
    return not row[0] and (bool(header) or (index > 0 and len(rows[index - 1]) == len(row)))


def _may_be_data(row: Row, shape: Shape) -> bool:
    """Tell whether a row above the first whole one is data with cells missing or astray."""
    if len(row) < len(filled(shape.kinds)):
        return shape.agrees(row) and has_values(row) and 2 * len(row) > shape.width + 1
    return len(row) <= shape.width and (shape.agrees(row) or shape.is_full(row))


def _spread(row: Row) -> Row:
    """Carry a title across the cells that were merged with it."""
    spread = row[:1]
    for cell in row[1:]:
        spread.append(cell or spread[-1])
    return spread


def gslib_layout(lines: list[str]) -> Layout | None:
    """Recognise a title, a count of variables, their names a line each, then rows of numbers."""
    first = lines[1].split()[:1] if len(lines) > 3 else []
    count = int(first[0]) if first and first[0].isdecimal() else 0
    if not 0 < count < len(lines) - 2:
        return None
    names, row = [tidy(line) for line in lines[2 : 2 + count]], split(lines[2 + count], WHITE_SPACE)
    named = all(name[:1].isalpha() and kind_of(name) != EMPTY for name in names)
    if not (named and len(row) == count and all(kind_of(cell) in VALUES for cell in row)):
        return None
    return Layout(["title"] * 2 + ["header"] * count, names, [[n.split()[0] for n in names]], 1.0)
