"""Each radial profile as a routine over a span of squared distances.

A routine is compiled when a model first needs it, and kernels call it by its address. So no kernel
depends on which profiles there are.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from gpufractal.backend._protocol import Host, Radial
from gpufractal.backend.cpu.jit import inline, routine
from gpufractal.backend.cpu.lanes import (
    WIDE,
    Pointer,
    call,
    fma,
    load_wide,
    negative,
    select,
    sqrt,
    start_of,
    store,
)
from gpufractal.backend.cpu.vector_math import exp, inverse_root, log, root
from gpufractal.backend.radial import (
    AMPLITUDE,
    CODE,
    COEFFICIENTS,
    PARAMETER,
    PIECES,
    STEP,
    TABLE_LOW,
    TABLE_ORDER,
    WIDTH,
    Profile,
)

# Each takes u^2, the term's parameter, and the table.


def _nugget(u2: Any, p: float, table: Any) -> Any:
    return select(u2 == 0.0, 1.0, 0.0)


def _spherical(u2: Any, p: float, table: Any) -> Any:
    return select(u2 < 1.0, fma(root(u2), fma(0.5, u2, -1.5), 1.0), 0.0)


def _exponential(u2: Any, p: float, table: Any) -> Any:
    return exp(negative(sqrt(u2)))  # the divider works while the polynomial does


def _gaussian(u2: Any, p: float, table: Any) -> Any:
    return exp(0.0 - u2)


@inline
def _raised(u2: Any, p: float) -> Any:
    return select(u2 > 0.0, exp(log(u2) * (0.5 * p)), 0.0)


def _power(u2: Any, p: float, table: Any) -> Any:
    return _raised(u2, p)


def _capped_power(u2: Any, p: float, table: Any) -> Any:
    return select(u2 < 1.0, 1.0 - _raised(u2, p), 0.0)


def _odd_power(u2: Any, p: float, table: Any) -> Any:
    return root(u2) if p < 2.0 else root(u2) * (u2 if p < 4.0 else u2 * u2)


def _thin_plate(u2: Any, p: float, table: Any) -> Any:
    return u2 * 0.5 * log(u2)


def _multiquadric(u2: Any, p: float, table: Any) -> Any:
    return root(u2 + 1.0)


def _inverse_multiquadric(u2: Any, p: float, table: Any) -> Any:
    return inverse_root(u2 + 1.0)


def _inverse_quadratic(u2: Any, p: float, table: Any) -> Any:
    return 1.0 / (u2 + 1.0)


def _intrinsic(u2: Any, p: float, table: Any) -> Any:
    at, u = int(p), sqrt(u2)
    left = select(u < table[at + 4], table[at + 4] - u, 0.0)
    near = fma(table[at + 2], u2, table[at + 1]) - _raised(u2, table[at])
    return select(u2 < 1.0, near, left * left * left * table[at + 3] / u)


def _stable(u2: Any, p: float, table: Any) -> Any:
    return exp(0.0 - _raised(u2, p))


def _cubic(u2: Any, p: float, table: Any) -> Any:
    u = select(u2 < 1.0, root(u2), 1.0)
    left = (1.0 - u) * (1.0 - u)
    return left * left * fma(fma(fma(0.75, u, 3.0), u, 4.0), u, 1.0)


def _fractional_noise(u2: float, p: float, table: Any) -> float:
    u = math.sqrt(u2)
    if u < 8.0:
        return 0.5 * ((u + 1.0) ** p - 2.0 * u**p + abs(u - 1.0) ** p)
    # The difference cancels at long lags; its binomial series does not.
    total, term = 0.0, 1.0
    for k in range(0, 20, 2):
        term *= (p - k) * (p - k - 1) / ((k + 1) * (k + 2) * u2)
        total += term
    return total * u**p


def _tabulated(u2: float, p: float, table: Any) -> float:
    at = int(p)
    place = (log(u2) - TABLE_LOW) * (1.0 / table[at + STEP])
    place = min(max(place, 0.0), table[at + PIECES] - 1e-9)
    piece = int(place)
    t, value = 2.0 * (place - piece) - 1.0, 0.0
    for k in range(TABLE_ORDER):
        value = fma(value, t, table[at + COEFFICIENTS + piece * TABLE_ORDER + k])
    return value if u2 > 0.0 else 1.0


def _hole(u2: float, p: float, table: Any) -> float:
    u = math.sqrt(u2)
    return math.sin(u) / u if u > 0.0 else 1.0


_ONE_AT_A_TIME = (_fractional_noise, _tabulated, _hole)
phi: Callable[..., Any] = _nugget
"""Stands for a profile in the two loops below."""


def _by_lanes(
    term: Any, table: Any, squares: Any, out: Any, count: int, scale: float, add: int
) -> None:
    amplitude, p = term[AMPLITUDE], term[PARAMETER]
    for j in range(0, count, WIDE):
        value = phi(load_wide(squares, j) * scale, p, table) * amplitude
        store(out, j, value + load_wide(out, j) if add else value)


def _singly(
    term: Any, table: Any, squares: Any, out: Any, count: int, scale: float, add: int
) -> None:
    for j in range(count):
        value = phi(squares[j] * scale, term[PARAMETER], table) * term[AMPLITUDE]
        out[j] = value + out[j] if add else value


@functools.cache
def _routine(code: int) -> Any:
    name = Profile(code).name.lower()
    if (function := globals().get(f"_{name}")) is None:
        raise ValueError(f"The CPU has no routine for the profile {name}")
    loop = _singly if function in _ONE_AT_A_TIME else _by_lanes
    return routine(loop, name, phi=inline(function))


def routines(radial: Radial) -> Host:
    """Return the terms, with the address of each one's routine in place of its code."""
    terms = radial.terms.copy()
    terms[:, CODE] = [_routine(int(code)).address for code in terms[:, CODE].tolist()]
    return terms


class Sum(NamedTuple):
    """A `Radial` within a kernel."""

    terms: Pointer
    size: int
    table: Pointer
    sphere: float


@inline
def add_term(radial: Sum, t: int, squares: Pointer, scale: float, out: Pointer, n: int) -> None:
    """Put the first term in `out`, or add a later one. Both spans need room for `WIDE` more."""
    term = start_of(radial.terms, t * WIDTH)
    call(int(term[CODE]), term, radial.table, squares, out, n, scale, t)


@inline
def arc(chord: float, radius: float) -> float:
    half = 0.5 * chord / radius
    return 2.0 * radius * math.asin(select(half < 1.0, half, 1.0))


@inline
def along_arcs(radial: Sum, squares: Pointer, n: int) -> None:
    for j in range(n if radial.sphere > 0.0 else 0):
        length = arc(math.sqrt(squares[j]), radial.sphere)
        squares[j] = length * length
