"""The layout in which both back ends read a sum of radial functions.

A term is one row of `WIDTH` doubles and contributes ``amplitude * phi(u)``. For a lag h,
u^2 is ``scale * |h|^2``, or ``|M h|^2`` when `scale` is 0. The layout is repeated in
cuda/radial.cuh, and the parity tests run every profile.
"""

import enum
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpufractal.backend._protocol import Backend, Host, Radial
from gpufractal.backend._transfer import to_numpy

CODE, AMPLITUDE, PARAMETER, SCALE, MATRIX = range(5)
MATRIX_SIDE = 4
WIDTH = MATRIX + MATRIX_SIDE**2

# A tabulated function is a polynomial on each of some equal steps of log(u^2), from TABLE_LOW on.
# Its table holds the step, the count of pieces, and then their coefficients, highest first.
TABLE_LOW, TABLE_ORDER = -82.0, 12
STEP, PIECES, COEFFICIENTS = range(3)


class Profile(enum.IntEnum):
    """phi(u); p is the term's parameter."""

    NUGGET = 0  # 1 at u = 0, else 0
    SPHERICAL = 1  # 1 - 1.5 u + 0.5 u^3 below u = 1
    EXPONENTIAL = 2  # exp(-u)
    GAUSSIAN = 3  # exp(-u^2)
    POWER = 4  # u^p, and 0 at u = 0
    CAPPED_POWER = 5  # 1 - min(u^p, 1)
    FRACTIONAL_NOISE = 6  # (|u + 1|^p - 2 u^p + |u - 1|^p) / 2
    TABULATED = 7  # 1 at u = 0, else the table that starts at index p
    ODD_POWER = 8  # u^p for p = 1, 3 or 5
    THIN_PLATE = 9  # u^2 log u
    MULTIQUADRIC = 10  # sqrt(1 + u^2)
    INVERSE_MULTIQUADRIC = 11  # 1 / sqrt(1 + u^2)
    INVERSE_QUADRATIC = 12  # 1 / (1 + u^2)
    # b - u^a + c u^2 below 1, then d (R - u)^3 / u; the table has (a, b, c, d, R) at index p
    INTRINSIC = 13
    STABLE = 14  # exp(-u^p)
    CUBIC = 15  # (1 - u)^4 (1 + 4 u + 3 u^2 + 0.75 u^3) below u = 1
    HOLE = 16  # sin(u) / u


@dataclass(frozen=True, eq=False)
class Term:
    """amplitude * phi(|stretch @ h| / length)."""

    profile: Profile
    amplitude: float
    length: float = 1.0
    parameter: float = 0.0
    stretch: Host | None = None
    table: Host | None = None


def pack(backend: Backend, terms: Sequence[Term], sphere: float = 0.0) -> Radial:
    """Put terms on the device. With a `sphere` radius, chords count as great-circle arcs."""
    terms = terms or [Term(Profile.NUGGET, 0.0)]
    rows = np.zeros((len(terms), WIDTH))
    table = np.zeros(0)
    for row, term in zip(rows, terms, strict=True):
        row[:MATRIX] = Profile(term.profile), term.amplitude, term.parameter, term.length**-2
        if term.stretch is not None:
            ndim = len(term.stretch)
            row[SCALE] = 0.0
            row[MATRIX:].reshape(MATRIX_SIDE, -1)[:ndim, :ndim] = term.stretch / term.length
        if term.table is not None:
            row[PARAMETER] = table.size
            table = np.append(table, term.table)
    return Radial(backend.asarray(rows), backend.asarray(table), float(sphere))


def value_at_zero(radial: Radial) -> float:
    """For the profiles of models and of RBF kernels, which are 0 or 1 there."""
    terms = to_numpy(radial.terms)
    vanishes = np.isin(terms[:, CODE], (Profile.POWER, Profile.ODD_POWER, Profile.THIN_PLATE))
    return float(terms[~vanishes, AMPLITUDE].sum())
