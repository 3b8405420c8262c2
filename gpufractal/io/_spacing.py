"""Putting one station's rows in order, and finding the gaps between them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpufractal._message import ANY, InPython, Message, Option
from gpufractal.backend import Host
from gpufractal.inputs.times import SPARSEST, calendar

_NO_INDEX = Option("index", False)
_UNEVEN = 0.125  # of a step: enough for calendar months, and for depths that were rounded


def spell(position: Any) -> str:
    return (
        str(pd.Timestamp(position)).removesuffix(" 00:00:00")
        if isinstance(position, np.datetime64)
        else f"{position:.10g}"
    )


def require_distinct(index: Host, name: str) -> None:
    twice = pd.Index(index).duplicated()
    if not twice.any():
        return
    if twice.mean() > 0.9 and (np.diff(index).astype(float) >= 0).all():
        cure = Message("If the rows are one evenly spaced series, pass ", _NO_INDEX, "; if ")
    else:
        cure = Message("Remove the rows that repeat; or, if ")
    raise ValueError(
        Message(
            f"The values of {name} repeat, from {spell(index[twice][0])} ({twice.sum()} in all), "
            "so "
            "they do not place the rows. ",
            cure,
            "they are of several stations, name the column that tells them apart with ",
            Option("by", ANY),
            ".",
        )
    )


def _positions(index: Host) -> Host | None:
    """Return how many whole steps each sample lies from the first, or None if they do not."""
    if index.dtype.kind == "M":
        found = calendar(index)
        return found and found.positions
    steps = np.abs(np.diff(index))
    steps /= np.median(steps[steps <= 1.5 * np.quantile(steps, 0.1)])
    even = (np.abs(steps - np.rint(steps)) < 2 * _UNEVEN) & (steps > 0.5)
    return np.append(0, np.cumsum(np.rint(steps))).astype(int) if even.all() else None


class Spacing(NamedTuple):
    breaks: Host
    """The samples after which the next does not follow at one step."""
    positions: Host | None
    """Of the samples on an even index, if there are breaks and that is possible."""
    empty: Host
    """For each step, whether it passes a row with no value."""
    trading: bool = False

    def opened(self, values: Host, index: Host) -> tuple[Host, Host]:
        assert self.positions is not None
        everywhere = pd.RangeIndex(self.positions[-1] + 1)
        return (
            pd.Series(values, self.positions).reindex(everywhere).to_numpy(),
            pd.Series(index, self.positions).reindex(everywhere).interpolate().to_numpy(),
        )

    def refusal(self, name: str, index: Host, index_name: str, runs: bool = True) -> ValueError:
        first = self.breaks[0]
        before, after = spell(index[first]), spell(index[first + 1])
        steps = np.abs(np.diff(index).astype(float))
        gap = self.positions is not None or self.empty[first]
        # Ignoring the index is right for such as annual peaks, and never across a gap.
        loose = not gap and steps.max() < 2 * steps.mean()
        cures = [
            Message(words, option, ". ")
            for words, option, helps in (
                ("Keep the gaps with ", Option("gaps", True), self.positions is not None),
                ("Take the longest run with ", Option("longest_run", True), runs),
                ("Take one row for each period with ", _NO_INDEX, runs and loose),
            )
            if helps
        ]
        problem = (
            "has a gap"
            if self.empty[first]
            else "has a gap: it " * bool(gap) + "is unevenly spaced"
        )
        return ValueError(
            Message(
                f"Column {name!r} {problem} between {index_name} {before} and {after} "
                f"({self.breaks.size} in all). ",
                *cures,
                "Or choose a range with " if cures else "Choose a range with ",
                InPython("between=", "--from and --to"),
                ".",
            )
        )


def find_spacing(index: Host, rows: Host) -> Spacing:
    """`index` is in order, and `rows` counts the rows with no value between its samples too."""
    steps, empty = np.diff(index).astype(float), np.diff(rows) > 1
    usual = np.median(steps / np.diff(rows))
    breaks = np.flatnonzero(~(np.abs(steps - usual) < _UNEVEN * abs(usual)))
    if not breaks.size:
        return Spacing(breaks, None, empty)
    positions = _positions(index)
    if positions is None or positions[-1] > SPARSEST * len(index):
        return Spacing(breaks, None, empty)
    weekdays = index.dtype.kind == "M" and bool((np.diff(positions)[breaks] == 1).any())
    if weekdays:  # a short closure is no gap, but a row with no value is
        counts = np.maximum(np.diff(positions), np.diff(rows))
        positions = np.append(0, np.cumsum(counts))
        breaks = np.flatnonzero(counts > 1)
    return Spacing(
        breaks, positions, empty, weekdays and bool(np.is_busday(index.astype("M8[D]")).all())
    )
