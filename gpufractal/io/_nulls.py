"""Values that stand for missing data."""

import re
from collections.abc import Sequence

import numpy as np

from gpufractal._errors import warn
from gpufractal._message import Message, Option
from gpufractal.backend import Host
from gpufractal.io._options import ReadOptions

_CUSTOMARY = re.compile(r"-9{3,}(\.9+)?|-999\.25|-32768")
_HUGE = 1e20
_ISOLATED = 3.0  # times the range of all the other values
_ENOUGH = 20


def declared(options: ReadOptions) -> tuple[list[float], set[str]]:
    """Return the nulls that are numbers, and those that are words."""
    given = options.get("nulls")
    numbers, words = [], set()
    for null in [given] if isinstance(given, str | float | int) else () if given is None else given:
        try:
            numbers.append(float(null))
        except ValueError:
            words.add(str(null).strip())
    return numbers, words


def _null_or_data(value: float) -> Message:
    nulls = Option("nulls", [int(value) if value % 1 == 0 and abs(value) < 1e15 else float(value)])
    data = Option("keep_sentinels", True)
    return Message("If it means missing, pass ", nulls, "; if it is data, ", data, ".")


def _amid_like_values(distinct: Host, counts: Host, sentinel: float, count: int) -> bool:
    """A sounding of -999 m is data where depths lie close around it, and are about as common."""
    near = np.argsort(np.abs(distinct - sentinel))[:10]
    close = np.abs(distinct[near] - sentinel) < 0.25 * abs(sentinel)
    return bool(close.sum() >= 3 and count <= 2 + 3 * counts[near[close]].mean())


def sentinels(values: Host) -> list[float]:
    """List the customary marks for missing data that `values` hold, and that are not data."""
    if values.dtype.kind == "b" or not values.size:
        return []
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if not (low <= -999 or high >= _HUGE):
        return []
    size = np.abs(values.astype(float))
    maybe = values[((values <= -999) & (size % 1000 >= 999)) | (values == -32768)]
    odd = [x for x in np.unique(maybe).tolist() if _CUSTOMARY.fullmatch(f"{x:.8g}")]
    huge = np.unique(values[(size >= _HUGE) & np.isfinite(size)]).tolist()
    if len(huge) <= 2 and size[size < _HUGE].max(initial=0) < _HUGE / 1e4:
        odd += huge
    if not odd:
        return []
    others = np.unique(values[~np.isin(values, odd) & np.isfinite(size)], return_counts=True)
    return [x for x in odd if not _amid_like_values(*others, x, np.sum(values == x))]


def without_nulls(values: Host, what: str, options: ReadOptions, own: Sequence[float] = ()) -> Host:
    """Make the declared nulls NaN, and refuse the customary ones that were not declared."""
    if nulls := [*declared(options)[0], *own]:
        # A mark that passed through float32 or a quick parser is off in its last digits.
        with np.errstate(over="ignore"):
            close = [
                np.isclose(values, x, rtol=1e-7 if abs(x) >= _HUGE else 1e-15, atol=0)
                | (values == np.float32(x))
                for x in nulls
            ]
        values = np.where(np.logical_or.reduce(close), np.nan, values)
    if not options.get("keep_sentinels") and (odd := sentinels(values)):
        found = values == odd[0]
        mark = float(f"{odd[0]:.8g}")
        raise ValueError(
            Message(
                f"{what} holds {mark:.8g} {found.sum()} times, first in data row "
                f"{np.argwhere(found)[0, 0] + 1}. ",
                _null_or_data(mark),
            )
        )
    return values


def negative_mark(values: Host) -> float | None:
    """Find the one negative value of a positive quantity, such as -1, that stands for missing."""
    low = float(np.fmin.reduce(values))
    if not (low <= -1 and re.fullmatch(r"-(10*|9+(\.9+)?)", f"{low:.8g}")):
        return None
    rest = np.unique(values[values > low])
    # Whole degrees of frost also end at -1, but as the next step down.
    if len(rest) < _ENOUGH or rest[0] < 0 or rest[0] - low < 2 * (rest[5] - rest[0]):
        return None
    return low if np.sum(values == low) > 1 or rest[0] > 0 else None


def without_marks(values: Host, what: str, options: ReadOptions) -> Host:
    """Make a negative mark NaN, and warn of any other extreme far from all the rest."""
    if options.get("keep_sentinels") or not np.isfinite(values).any():
        return values
    if (mark := negative_mark(values)) is not None:
        warn(
            Message(
                f"{what} holds {mark:.10g} in {np.sum(values == mark)} of {len(values)} rows and "
                "is otherwise never negative, so those are taken as missing. ",
                _null_or_data(mark),
            ),
            UserWarning,
        )
        values = np.where(values == mark, np.nan, values)
    low, high = np.nanmin(values), np.nanmax(values)
    inner = values[(values > low) & (values < high)]
    if inner.size < _ENOUGH:
        return values
    least, most = inner.min(), inner.max()
    for extreme, gap in ((low, least - low), (high, high - most)):
        if gap > _ISOLATED * (most - least) > 0:
            warn(
                Message(
                    f"{what} holds {extreme:.10g} in {np.sum(values == extreme)} of {len(values)} "
                    "rows, far from all its other values, and that will sway any result. ",
                    _null_or_data(extreme),
                ),
                UserWarning,
            )
    return values
