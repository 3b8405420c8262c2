"""What a device may do in one kernel that can also be done in steps."""

import enum
from typing import Any, NamedTuple, Protocol

import numpy as np

Array = np.ndarray[Any, Any]


class Draws(NamedTuple):
    """Series that are yet to be made: the first `n` values of the raw inverse FFT of normal draws
    times `scale`, or with `integrate` their running sum from 0.
    """

    scale: Array
    key: int
    stream: int
    member: int
    rows: int
    n: int
    integrate: bool


class Rule(enum.IntEnum):
    """The constants at the head of `Screening.tables`; see hurst/_check/triage.py."""

    WIDTH, FIRST, STEP, SHIFT, WEIGHT, FREEDOM, LIMIT, PEAK = range(8)
    MARGIN, CLEAR, OUTRIGHT, SURE, ODDS, DISGUISE, ROUGHNESS, KURTOSIS, RULES = range(8, 17)


class Screening(NamedTuple):
    tables: Array
    """The rules, the stencil, and for each kind its rows by bin and by node; see cuda/screen.cu."""
    kinds: int
    """1 for noise, 2 for a motion, 3 for either."""


class Fused(Protocol):
    def can_draw(self, scale: Array) -> bool: ...

    def draw(self, draws: Draws, out: Array) -> None: ...

    def screens(self, rows: int, n: int) -> bool:
        """Tell whether `screen` would pay for a batch of this shape."""

    def screen(self, screening: Screening, sums: Array, summary: Array) -> tuple[Array, Array]:
        """Fit and check binned spectra.

        Return the numbers of an estimate, (7, rows), and for each series 1 if it is plainly a
        noise, 2 if plainly a motion, or 0 if it needs a closer look.
        """
